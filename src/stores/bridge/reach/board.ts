// A list of notices in shared memory. A thread reads what is new whenever it next needs to, so none has to answer
// another. Only the holder of the filesystem's lock may change it.

import type { Pointer } from "../../../core/calls.js";
import { builtin } from "../../../io/node/builtin.js";

// In 32-bit words.
/** Rises with every change to the board. */
const VERSION = 0;
/** Is odd while the notices are being replaced by a summary. */
const EDITION = 1;
/** Where the notices end, and where the summary does. */
const END = 2;
const SUMMARY_END = 3;
const STAMPS = 4;
/** Directories are let go of too often for a notice each. A ring holds the latest, after their count. */
const FORGOTTEN = 5;
const RING_LENGTH = 256;
const WORDS = FORGOTTEN + 1 + RING_LENGTH;
const START = WORDS * 4;

/** In place of a forgotten directory: any may have been let go of, moved or removed. */
export const ANY_DIRECTORY = 0;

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
  #readUpTo = START;
  #forgotten = 0;

  /** Each thread makes its own `Board` over the same `buffer`. */
  constructor(buffer: SharedArrayBuffer | undefined) {
    this.buffer = buffer ?? Reflect.construct(SharedArrayBuffer, [START, { maxByteLength: LARGEST }]);
    this.#words = new Int32Array(this.buffer, 0, WORDS);
    if (!buffer) this.#words[END] = START;
  }

  /** Stays true until `takeForgotten` is called. */
  get hasNews(): boolean {
    return this.#words[VERSION] !== this.#version;
  }

  /** Whether most of the notices have come since the summary. */
  get isLong(): boolean {
    return this.#words[END] > 2 * this.#words[SUMMARY_END] + SLACK;
  }

  /**
   * If `isWhole`, some notices were missed, and these tell all that holds now. This needs no lock, but without it may
   * give nothing for now.
   */
  read(): { notices: Notice[]; isWhole: boolean } {
    const [edition, end] = [Atomics.load(this.#words, EDITION), Atomics.load(this.#words, END)];
    const isWhole = this.#edition !== edition;
    const notices: Notice[] = [];
    if (!isWhole && end === this.#readUpTo) return { notices, isWhole };
    const bytes = Buffer.from(new Uint8Array(this.buffer, 0, end).subarray(isWhole ? START : this.#readUpTo));
    if (edition & 1 || Atomics.load(this.#words, EDITION) !== edition) return { notices, isWhole: false };
    for (let at = 0; at < bytes.length;) {
      const start = at + 4;
      at = start + bytes.readUint32BE(at);
      notices.push(builtin("node:v8").deserialize(bytes.subarray(start, at)) as Notice);
    }
    [this.#edition, this.#readUpTo] = [edition, end];
    return { notices, isWhole };
  }

  /** The directories that other threads have let go of since the last time. Call this after `read`. */
  takeForgotten(): Pointer[] {
    const [first, length] = [this.#forgotten, (this.#words[FORGOTTEN] - this.#forgotten) >>> 0];
    this.#markRead();
    if (length > RING_LENGTH) return [ANY_DIRECTORY];
    return Array.from({ length }, (_, index) => this.#words[placeInRing(first + index)]);
  }

  /** Never 0. */
  newStamp(): number {
    return ++this.#words[STAMPS] | 0 || this.newStamp();
  }

  // Take the news before calling the methods below, since they mark everything as read.

  postForgotten(directory: Pointer): void {
    this.#words[placeInRing(this.#words[FORGOTTEN]++)] = directory;
    this.#markChanged();
  }

  post(notice: Notice): void {
    const bytes = builtin("node:v8").serialize(notice);
    const at = this.#words[END];
    const end = at + 4 + bytes.length;
    if (end > this.buffer.byteLength) (this.buffer as Growable).grow(end + SLACK);
    new DataView(this.buffer).setUint32(at, bytes.length);
    new Uint8Array(this.buffer, at + 4, bytes.length).set(bytes);
    Atomics.store(this.#words, END, end);
    this.#markChanged();
  }

  replace(summary: Notice[]): void {
    Atomics.add(this.#words, EDITION, 1);
    Atomics.store(this.#words, END, START);
    for (const notice of summary) this.post(notice);
    this.#words[SUMMARY_END] = this.#words[END];
    Atomics.add(this.#words, EDITION, 1);
    this.#markChanged();
  }

  #markChanged(): void {
    this.#words[VERSION]++;
    this.#markRead();
  }

  #markRead(): void {
    this.#version = this.#words[VERSION];
    this.#edition = this.#words[EDITION];
    this.#readUpTo = this.#words[END];
    this.#forgotten = this.#words[FORGOTTEN];
  }
}

const placeInRing = (count: number): number => FORGOTTEN + 1 + (count & (RING_LENGTH - 1));
