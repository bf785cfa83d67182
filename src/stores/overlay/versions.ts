// Reads a file as it was before the guest's changes, or as it is after them.

import { checkInteger } from "../../base/arguments.js";
import { errnoError } from "../../base/errors.js";
import { isDirectory, isFile, isSymlink, PERMISSIONS } from "../../base/modes.js";
import { areEqual } from "../../base/bytes.js";
import { encodeName, printable } from "../../base/names.js";
import { chunksOf, readAll, readInto } from "../common/bytes.js";
import { refusal } from "../common/refusal.js";
import { closeQuietly } from "../common/release.js";
import { ask, except, type Routine } from "../common/routine.js";
import type { StoreAttributes, StoreDirectory, StoreFile } from "../contract.js";
import { callAsync, callNow } from "./calls.js";
import type { Contents } from "./contents.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";

/** One side of a difference. */
export interface FileVersion {
  type: "file" | "directory" | "symlink" | "special";
  /** Permission bits only. */
  mode: number;
  uid: number;
  gid: number;
  /** 0 unless it is a file or a symlink. */
  size: number;
  /** A file's bytes or a symlink's target, by default all. Throws ESTALE if they have changed or are gone. */
  read(position?: number, length?: number): Uint8Array;
  /** `read`, for a lower store that waits. */
  readAsync(position?: number, length?: number): Promise<Uint8Array>;
}

type Source = Pick<StoreFile, "read">;

export class Version implements FileVersion {
  readonly type: FileVersion["type"];
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  readonly #layer: Layer;
  readonly #inode: Inode;
  readonly #path: string;
  /** How the file of the lower store must still be. */
  readonly #basis: StoreAttributes;
  readonly #contents: Contents | undefined;
  readonly #target: string | undefined;
  readonly #ctimeNs: bigint;

  constructor(layer: Layer, inode: Inode, side: "before" | "after", path: string) {
    [this.#layer, this.#inode, this.#path] = [layer, inode, path];
    this.#basis = inode.baseline ?? inode.attributes;
    this.#contents = side === "after" ? inode.contents : undefined;
    this.#target = inode.target;
    this.#ctimeNs = inode.ctimeNs;
    const { mode, uid, gid, size } = side === "after" ? inode : this.#basis;
    this.type = isFile(inode) ? "file" : isDirectory(inode) ? "directory" : isSymlink(inode) ? "symlink" : "special";
    [this.mode, this.uid, this.gid] = [mode & PERMISSIONS, uid, gid];
    this.size = isFile(inode) || isSymlink(inode) ? Number(size) : 0;
  }

  read(position?: number, length?: number): Uint8Array {
    return callNow([this.#layer], "read", this.#read(position, length));
  }

  readAsync(position?: number, length?: number): Promise<Uint8Array> {
    return callAsync([this.#layer], this.#read(position, length));
  }

  /** What cannot be read counts as different. */
  *hasBytesOf(before: Version): Routine<boolean> {
    if (this.type !== before.type || this.size !== before.size) return false;
    const isSameFile = this.#inode === before.#inode;
    if (isSameFile ? !this.#contents : this.type === "directory") return true;
    if (this.type === "special") return false;
    // The pages that a file inherits from itself need no comparing.
    const contents = isSameFile ? this.#contents : undefined;
    const ranges = [...(contents?.writtenRanges() ?? []), [contents?.inherited ?? 0, this.size]];
    const comparison = before.#use((old) => this.#use((now) => areAlike(old, now, ranges, this.size)));
    return (yield* except(["ESTALE", "EACCES"], comparison)) ?? false;
  }

  *#read(position = 0, length = this.size): Routine<Uint8Array> {
    checkInteger(position, "position", 0, Number.MAX_SAFE_INTEGER);
    checkInteger(length, "length", 0, Number.MAX_SAFE_INTEGER);
    if (this.type === "directory") throw errnoError("EISDIR", "read", this.#path);
    const count = Math.min(length, this.size - position);
    if (count <= 0) return new Uint8Array();
    return yield* this.#use((source) => readChunks(source, position, count));
  }

  #use<Result>(work: (source: Source) => Routine<Result>): Routine<Result> {
    const contents = this.#contents;
    if (this.#target !== undefined) return work(sourceOf(this.#target));
    if (!contents) return this.#useOriginal(work);
    if (this.#inode.contents !== contents || this.#inode.ctimeNs !== this.#ctimeNs) throw this.#stale("overlay");
    const over = (original?: Source) => work({ read: (buffer, at) => contents.read(buffer, at, original) });
    return contents.inherited > 0 ? this.#useOriginal(over) : over();
  }

  #useOriginal<Result>(work: (source: Source) => Routine<Result>): Routine<Result> {
    return this.#layer.table.usingRoot(() => this.#openOriginal(work));
  }

  *#openOriginal<Result>(work: (source: Source) => Routine<Result>): Routine<Result> {
    const { table } = this.#layer;
    const inode = this.#inode;
    const isAsSeen = (found?: StoreAttributes) =>
      found &&
      !((found.mode ^ inode.mode) & ~PERMISSIONS) &&
      table.isSameFile(inode, found) &&
      table.isUnwritten(this.#basis, found);
    const open = (directory: StoreDirectory, name: string) => {
      if (!isAsSeen(directory.lookup(name))) return undefined;
      return isSymlink(inode) ? directory.readlink(name) : directory.openFile(name, { read: true, write: false });
    };
    const original = yield* ask(() => table.reach(inode, open));
    if (original === undefined) throw this.#stale("original");
    if (typeof original === "string") return yield* work(sourceOf(original));
    try {
      if (!isAsSeen(yield* ask(() => original.stat()))) throw this.#stale("original");
      return yield* work(original);
    } finally {
      closeQuietly(original);
    }
  }

  #stale(where: string): Error {
    const message = `'${printable(this.#path)}' was changed in the ${where} meanwhile`;
    return Object.assign(refusal("ESTALE", message), { path: this.#path });
  }
}

function* areAlike(a: Source, b: Source, ranges: number[][], size: number): Routine<boolean> {
  for (const [start, end] of ranges) {
    for (const [at, length] of chunksOf(start, Math.min(end, size))) {
      if (!(yield* ask(() => areEqual(readAll(a, at, length), readAll(b, at, length))))) return false;
    }
  }
  return true;
}

function* readChunks(source: Source, position: number, length: number): Routine<Uint8Array> {
  const bytes = new Uint8Array(length);
  for (const [at, wanted] of chunksOf(0, length)) {
    const count = yield* ask(() => readInto(source, bytes.subarray(at, at + wanted), position + at));
    if (count < wanted) return bytes.subarray(0, at + count);
  }
  return bytes;
}

function sourceOf(target: string): Source {
  const bytes = encodeName(target);
  return {
    read(buffer, position) {
      const piece = bytes.subarray(position, position + buffer.length);
      buffer.set(piece);
      return piece.length;
    },
  };
}
