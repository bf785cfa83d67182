// Reads a member's content from any position, in pieces, and checks its CRC. The piece that completes a file is handed
// out only if the CRC of the whole is right. A file that is small enough is gone through before any of it is.

import { messageOf, type ErrnoName } from "../base/errors.js";
import { firstIndexWhere } from "../base/sorted.js";
import { TIME_SLICE } from "../stores/common/breaks.js";
import { TarError } from "../tar/member.js";
import { Cache } from "./cache.js";
import { crc32, shareOf } from "./crc.js";
import { inflate, sizeOfState, START, type InflateState } from "./deflate.js";
import type { Entry } from "./entry.js";
import { DEFLATED, HAS_DESCRIPTOR, LOCAL, STORED, viewOf } from "./format.js";
import { read, type Source, type Steps } from "./source.js";

const SMALL_FILE = 1 << 20;
const STORED_PIECE = 64 << 10;
/** The most input for one piece of a large deflated file. The piece also ends soon after `SMALL_FILE` bytes of output. */
const DEFLATED_INPUT = 256 << 10;
/** Two bits of deflate can stand for 258 bytes, and no fewer can. */
const BEST_RATIO = 1032;
/** A local header's name and extra fields seldom take more, so one read gets them and the data. */
const USUAL_HEADER = LOCAL.size + 1024;
const USUAL_STATE = 128 << 10;

const OTHER_METHODS: Record<number, string> = {
  9: "Deflate64",
  12: "bzip2",
  14: "LZMA",
  93: "zstd",
  95: "xz",
  98: "PPMd",
};

/** Where a piece begins in the file. It is also the piece's key in the caches. */
interface Mark {
  start: number;
  /** The CRC of the piece if it is stored, and of all before it if it is deflated. */
  crc: number;
}

interface Piece {
  start: number;
  bytes: Uint8Array;
}

/** What the members of one archive share. */
export interface Shelf {
  source: Source;
  pieces: Cache<Mark, Piece>;
  /** The inflater as it was at the start of a piece. */
  states: Cache<Mark, InflateState>;
  /** The largest file whose CRC is checked before any of it is handed out. */
  checkFirstBytes: number;
}

export function shelfFor(source: Source, capacity: number, checkFirstBytes: number): Shelf {
  const pieces = new Cache<Mark, Piece>((capacity * 2) / 3, ({ bytes }) => bytes.buffer.byteLength);
  return { source, pieces, states: new Cache(capacity / 3, sizeOfState), checkFirstBytes };
}

/** Throws if the list of members already shows that this one cannot be read. */
export function contentOf(entry: Entry, shelf: Shelf): Content {
  const { method, size, compressedSize } = entry;
  const refuse = (code: ErrnoName, problem: string) => new TarError(code, problem, entry.path);
  if (entry.isEncrypted) throw refuse("ENOTSUP", "it is encrypted");
  if (method !== STORED && method !== DEFLATED) {
    const name = OTHER_METHODS[method] ?? `method ${method}`;
    throw refuse("ENOTSUP", `it is compressed with ${name}, and only deflate is supported`);
  }
  if (method === STORED ? size !== compressedSize : size > compressedSize * BEST_RATIO) {
    throw refuse("EIO", `it is said to hold ${size} bytes, which its ${compressedSize} in the zip cannot`);
  }
  if (size === 0 && entry.crc !== 0) throw refuse("EIO", "it is said to be empty, and its CRC says otherwise");
  return new (method === STORED ? StoredContent : DeflatedContent)(entry, shelf);
}

export abstract class Content {
  /** Where the data begins in the archive, which only the local header tells. */
  #dataStart?: number;
  /** Once a file is known to be wrong, none of it is handed out. */
  #damage?: Error;
  /** How far the check that comes before the first read has got. */
  #checked = 0;

  constructor(
    protected readonly entry: Entry,
    protected readonly shelf: Shelf,
  ) {}

  /** Returns the count of bytes read, which is less than the buffer holds only at the end. */
  *read(buffer: Uint8Array, position: number): Steps<number> {
    const { size } = this.entry;
    const end = Math.min(position + buffer.length, size);
    while (position < end && size <= this.shelf.checkFirstBytes && this.#checked < size) {
      const { start, bytes } = yield* this.#soundPieceAt(this.#checked);
      this.#checked = Math.max(this.#checked, start + bytes.length);
      if (this.#checked < size) yield;
    }
    for (let at = position; at < end;) {
      const { start, bytes } = yield* this.#soundPieceAt(at);
      const part = bytes.subarray(at - start, end - start);
      buffer.set(part, at - position);
      at += part.length;
    }
    return Math.max(0, end - position);
  }

  /** Another read may find the damage while this one waits. */
  *#soundPieceAt(position: number): Steps<Piece> {
    const piece = this.#damage ? undefined : yield* this.pieceAt(position);
    if (this.#damage) throw this.#damage;
    return piece!;
  }

  protected abstract pieceAt(position: number): Steps<Piece>;

  /** Reads the data as it is in the archive. */
  protected *readData(at: number, length: number): Steps<Uint8Array> {
    const { offset, limit, compressedSize } = this.entry;
    const { source } = this.shelf;
    if (this.#dataStart === undefined) {
      const head = yield* read(source, offset, Math.min(limit - offset, at === 0 ? USUAL_HEADER + length : LOCAL.size));
      const view = viewOf(head);
      if (view.getUint32(0, true) !== LOCAL.signature) throw this.damaged("its header is missing");
      // This shows at once that another archive has taken this one's place, even if only a part of the file is read.
      const crc = view.getUint16(6, true) & HAS_DESCRIPTOR ? 0 : view.getUint32(14, true);
      if (crc !== 0) this.checkCrc(crc);
      const skip = LOCAL.size + view.getUint16(26, true) + view.getUint16(28, true);
      if (offset + skip + compressedSize > limit) throw this.damaged("it overlaps what comes after it");
      this.#dataStart = offset + skip;
      if (at === 0 && skip + length <= head.length) return head.subarray(skip, skip + length);
    }
    return yield* read(source, this.#dataStart + at, length);
  }

  protected checkCrc(found: number): void {
    if (found >>> 0 !== this.entry.crc) throw this.damaged("its CRC is wrong");
  }

  protected damaged(problem: string): Error {
    const message = `${problem}: the zip is damaged, or has changed since it was opened`;
    return (this.#damage ??= new TarError("EIO", message, this.entry.path));
  }
}

/** Pieces are read in any order, and the CRC is checked when the last of them has been seen. */
class StoredContent extends Content {
  readonly #marks: Mark[] = [];
  #bytesSeen = 0;
  #crc = 0;

  protected *pieceAt(position: number): Steps<Piece> {
    const { size } = this.entry;
    const pieceSize = size <= SMALL_FILE ? size : STORED_PIECE;
    const index = Math.floor(position / pieceSize);
    const cached = this.shelf.pieces.get(this.#marks[index]);
    if (cached) return cached;

    const start = index * pieceSize;
    const bytes = yield* this.readData(start, Math.min(pieceSize, size - start));
    const crc = crc32(bytes);
    if (!this.#marks[index]) {
      this.#marks[index] = { start, crc };
      this.#crc ^= shareOf(crc, size - start - bytes.length);
      if ((this.#bytesSeen += bytes.length) === size) this.checkCrc(this.#crc);
    }
    if (this.#marks[index].crc !== crc) throw this.damaged("it differs from an earlier read");
    this.shelf.pieces.set(this.#marks[index], { start, bytes });
    return { start, bytes };
  }
}

/** A piece is reached by inflating from the nearest earlier one whose state has been kept. */
class DeflatedContent extends Content {
  /** Of the pieces that have been inflated, and of the one after them. `input` is the position in the data. */
  readonly #marks: (Mark & { input: number })[] = [{ start: 0, crc: 0, input: 0 }];
  /** Reads take turns to inflate, since one that overlaps would mostly repeat the other's work. */
  #turn?: Promise<void>;

  protected *pieceAt(position: number): Steps<Piece> {
    for (;;) {
      const index = firstIndexWhere(this.#marks, ({ start }) => start > position) - 1;
      const cached = this.shelf.pieces.get(this.#marks[index]);
      if (cached) return cached;
      if (!this.#turn) return yield* this.#inflateTo(position, index);
      yield this.#turn;
    }
  }

  *#inflateTo(position: number, index: number): Steps<Piece> {
    const { states, pieces } = this.shelf;
    const { size, compressedSize } = this.entry;
    while (index > 0 && !states.has(this.#marks[index])) index--;
    let endTurn!: () => void;
    this.#turn = new Promise((resolve) => (endTurn = resolve));
    try {
      for (let state = states.get(this.#marks[index]) ?? START; ; index++) {
        const mark = this.#marks[index];
        const most = size <= SMALL_FILE ? 2 * SMALL_FILE : DEFLATED_INPUT;
        const end = this.#marks[index + 1]?.input ?? Math.min(mark.input + most, compressedSize);
        const input = yield* this.readData(mark.input, end - mark.input);
        const { bytes, next } = this.#inflatePiece(index, state, input);
        if (!this.#keepsState(index)) states.delete(mark);
        if (next) states.set(this.#marks[index + 1], (state = next));
        if (position < mark.start + bytes.length) {
          pieces.set(mark, { start: mark.start, bytes });
          return { start: mark.start, bytes };
        }
        yield;
      }
    } finally {
      this.#turn = undefined;
      endTurn();
    }
  }

  /** `next` is absent after the last piece. */
  #inflatePiece(index: number, state: InflateState, input: Uint8Array): { bytes: Uint8Array; next?: InflateState } {
    const { size, compressedSize } = this.entry;
    const mark = this.#marks[index];
    // Input that gives no output can still be slow, so time ends a piece too, unless its end is settled already.
    const until = this.#marks[index + 1] ? Infinity : performance.now() + TIME_SLICE;
    const most = Math.min(SMALL_FILE, size - mark.start);
    let result;
    try {
      result = inflate(state, input, (count) => count > most || performance.now() > until);
    } catch (error) {
      throw this.damaged(`it cannot be inflated (${messageOf(error)})`);
    }
    const { bytes, used, next } = result;
    const after = { start: mark.start + bytes.length, crc: crc32(bytes, mark.crc), input: mark.input + used };
    if (after.start > size) throw this.damaged(`it holds more than the ${size} bytes that it is said to`);
    if (after.start === size) {
      this.checkCrc(after.crc);
      return { bytes };
    }
    if (!next || after.input === compressedSize)
      throw this.damaged(`it holds less than the ${size} bytes that it is said to`);
    const known = (this.#marks[index + 1] ??= after);
    if (known.start !== after.start || known.crc !== after.crc) throw this.damaged("it differs from an earlier read");
    return { bytes, next };
  }

  /** Evenly spaced states are kept for seeking, and few enough that those of one file take half of their cache. */
  #keepsState(index: number): boolean {
    const spacing = this.entry.size / (this.shelf.states.capacity / 2 / USUAL_STATE);
    const stretchOf = (index: number) => Math.floor(this.#marks[index].start / spacing);
    return index > 0 && stretchOf(index) > stretchOf(index - 1);
  }
}
