// The records of a log. Replaying them in order gives the tree. docs/storage.md has their layout, which is a stored
// format: changing it takes a new version in head.ts.

import { decodeName, encodeName } from "../../base/names.js";
import type { Attributes } from "../../core/snapshot.js";
import type { Bytes } from "./opfs.js";

export const ROOT_ID = 1;
/** In an entry record: the name is removed. */
export const NO_ID = 0;
/** The unit in which records store and drop a file's contents. */
export const BLOCK = 4096;

const INODE = 1;
const DATA = 2;
const ENTRY = 3;

export const INODE_SIZE = 55;
/** Without the contents that follow. */
export const DATA_SIZE = 17;
/** Without the name that follows. */
const ENTRY_SIZE = 10;

export function entrySize(name: string): number {
  return ENTRY_SIZE + encodeName(name).length;
}

export interface RecordReader {
  /** Makes the inode or sets its attributes, and drops its blocks from the block `keptBlocks` on. */
  inode(id: number, attributes: Attributes, keptBlocks: number): void;
  /** Replaces whole blocks. The rest of the last one is zeros. A symlink's target is its block 0. */
  data(id: number, firstBlock: number, bytes: Uint8Array): void;
  entry(directoryId: number, name: string, id: number): void;
}

/** Throws a RangeError if the records are malformed. */
export function readRecords(bytes: Bytes, reader: RecordReader): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let at = 0;
  const u32 = (offset: number): number => view.getUint32(at + offset, true);
  const i64 = (offset: number): bigint => view.getBigInt64(at + offset, true);
  const following = (offset: number, length: number): Uint8Array => {
    if (at + offset + length > bytes.length) throw new RangeError("a record is cut short");
    return bytes.subarray(at + offset, at + offset + length);
  };
  while (at < bytes.length) {
    const [type, id] = [bytes[at], u32(1)];
    if (type === INODE) {
      const owner = { mode: view.getUint16(at + 5, true), flags: u32(7), uid: u32(11), gid: u32(15) };
      reader.inode(id, { ...owner, rdev: u32(19), atimeNs: i64(23), mtimeNs: i64(31), size: i64(39) }, Number(i64(47)));
      at += INODE_SIZE;
    } else if (type === DATA) {
      reader.data(id, Number(i64(5)), following(DATA_SIZE, u32(13)));
      at += DATA_SIZE + u32(13);
    } else if (type === ENTRY) {
      reader.entry(id, decodeName(following(ENTRY_SIZE, view.getUint8(at + 9))), u32(5));
      at += ENTRY_SIZE + bytes[at + 9];
    } else {
      throw new RangeError(`a record has the unknown type ${type}`);
    }
  }
}

/** Collects records in a buffer that grows as needed. */
export class RecordWriter {
  length = 0;
  #bytes = new Uint8Array(64 << 10);
  #view = new DataView(this.#bytes.buffer);

  /** Starts with the records in `earlier`. */
  constructor(earlier: Uint8Array) {
    this.#reserve(earlier.length);
    this.#bytes.set(earlier);
  }

  inode(id: number, attributes: Attributes, keptBlocks: number): void {
    const at = this.#begin(INODE, id, INODE_SIZE);
    const view = this.#view;
    view.setUint16(at + 5, attributes.mode, true);
    view.setUint32(at + 7, attributes.flags, true);
    view.setUint32(at + 11, attributes.uid, true);
    view.setUint32(at + 15, attributes.gid, true);
    view.setUint32(at + 19, attributes.rdev, true);
    view.setBigInt64(at + 23, attributes.atimeNs, true);
    view.setBigInt64(at + 31, attributes.mtimeNs, true);
    view.setBigInt64(at + 39, attributes.size, true);
    view.setBigInt64(at + 47, BigInt(keptBlocks), true);
  }

  /** Returns the room for the contents, which the caller must fill before the next record. */
  data(id: number, firstBlock: number, length: number): Uint8Array {
    const at = this.#begin(DATA, id, DATA_SIZE + length);
    this.#view.setBigInt64(at + 5, BigInt(firstBlock), true);
    this.#view.setUint32(at + 13, length, true);
    return this.#bytes.subarray(at + DATA_SIZE, this.length);
  }

  /** Returns the size of the record. */
  entry(directoryId: number, name: string, id: number): number {
    const encoded = encodeName(name);
    const at = this.#begin(ENTRY, directoryId, ENTRY_SIZE + encoded.length);
    this.#view.setUint32(at + 5, id, true);
    this.#bytes[at + 9] = encoded.length;
    this.#bytes.set(encoded, at + ENTRY_SIZE);
    return this.length - at;
  }

  /** Empties the buffer, and returns what it held. The result is valid only until the next record is added. */
  take(): Bytes {
    const records = this.#bytes.subarray(0, this.length);
    this.length = 0;
    return records;
  }

  #begin(type: number, id: number, size: number): number {
    const at = this.#reserve(size);
    this.#bytes[at] = type;
    this.#view.setUint32(at + 1, id, true);
    return at;
  }

  #reserve(size: number): number {
    const at = this.length;
    this.length += size;
    if (this.length <= this.#bytes.length) return at;
    const grown = new Uint8Array(2 * this.length);
    grown.set(this.#bytes.subarray(0, at));
    this.#bytes = grown;
    this.#view = new DataView(grown.buffer);
    return at;
  }
}
