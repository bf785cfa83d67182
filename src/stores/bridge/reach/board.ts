// A list of notices in shared memory. A thread reads what is new whenever it next needs to, so none has to answer
// another. Use it only with the filesystem's lock held.

import { builtin } from "../../../io/node/builtin.js";

// In 32-bit words.
/** Rises with every change to the board. */
const VERSION = 0;
/** Rises when the notices are replaced by a summary. */
const EDITION = 1;
/** How many bytes the notices take, and how many of those are the summary's. */
const LENGTH = 2;
const SUMMARY_LENGTH = 3;
/** Rises when a directory is let go of or moved, which needs no notice. */
export const DIRECTORY_CHANGES = 4;
/** Rises with each notice that has some thread close something. */
export const CLOSINGS = 5;
const WORDS = 6;

/** Only address space is reserved for this, and the notes that fill a board are bounded far below it. */
const LARGEST = 2 ** 30;
const SLACK = 2 ** 16;

/** The types for ES2022 lack the buffers that grow, which Node has had since version 20. */
type Growable = SharedArrayBuffer & { grow(length: number): void };

export class Board<Notice> {
  readonly buffer: SharedArrayBuffer;
  readonly #words: Int32Array;
  #version = 0;
  #edition = 0;
  #readUpTo = 0;

  /** Each thread makes its own `Board` over the same `buffer`. */
  constructor(buffer: SharedArrayBuffer | undefined) {
    this.buffer = buffer ?? Reflect.construct(SharedArrayBuffer, [WORDS * 4, { maxByteLength: LARGEST }]);
    this.#words = new Int32Array(this.buffer, 0, WORDS);
  }

  get hasNews(): boolean {
    return this.#words[VERSION] !== this.#version;
  }

  /** Whether most of the notices have come since the summary. */
  get isLong(): boolean {
    return this.#words[LENGTH] > 2 * this.#words[SUMMARY_LENGTH] + SLACK;
  }

  count(word: number): number {
    return Atomics.load(this.#words, word);
  }

  /** If `isWhole`, some notices were missed, and these tell all that holds now. */
  read(): { notices: Notice[]; isWhole: boolean } {
    const isWhole = this.#edition !== this.#words[EDITION];
    const notices: Notice[] = [];
    for (let at = isWhole ? 0 : this.#readUpTo; at < this.#words[LENGTH];) {
      const length = new DataView(this.buffer).getUint32(WORDS * 4 + at);
      notices.push(builtin("node:v8").deserialize(this.#range(at + 4, length).slice()) as Notice);
      at += 4 + length;
    }
    this.#markRead();
    return { notices, isWhole };
  }

  // Read the news before calling the methods below, since they mark everything as read.

  increment(word: number): number {
    this.#words[VERSION]++;
    this.#markRead();
    return Atomics.add(this.#words, word, 1) + 1;
  }

  post(notice: Notice): void {
    const bytes = builtin("node:v8").serialize(notice);
    const at = this.#words[LENGTH];
    const needed = WORDS * 4 + at + 4 + bytes.length;
    if (needed > this.buffer.byteLength) (this.buffer as Growable).grow(needed + SLACK);
    new DataView(this.buffer).setUint32(WORDS * 4 + at, bytes.length);
    this.#range(at + 4, bytes.length).set(bytes);
    this.#words[LENGTH] += 4 + bytes.length;
    this.#words[VERSION]++;
    this.#markRead();
  }

  replace(summary: Notice[]): void {
    this.#words[EDITION]++;
    this.#words[LENGTH] = 0;
    for (const notice of summary) this.post(notice);
    this.#words[SUMMARY_LENGTH] = this.#words[LENGTH];
  }

  #range(at: number, length: number): Uint8Array {
    return new Uint8Array(this.buffer, WORDS * 4 + at, length);
  }

  #markRead(): void {
    this.#version = this.#words[VERSION];
    this.#edition = this.#words[EDITION];
    this.#readUpTo = this.#words[LENGTH];
  }
}
