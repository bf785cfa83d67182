// Reads a file as it was before the guest's changes, or as it is after them.

import { checkInteger } from "../../base/arguments.js";
import { errnoError, unless } from "../../base/errors.js";
import { isDirectory, isFile, isSymlink, PERMISSIONS } from "../../base/modes.js";
import { encodeName, printable } from "../../base/names.js";
import { isUnwritten } from "../common/attributes.js";
import { chunksOf, readAll } from "../common/bytes.js";
import { refusal } from "../common/refusal.js";
import { closeAfter } from "../common/release.js";
import type { StoreAttributes, StoreFile } from "../contract.js";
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

  read(position = 0, length = this.size): Uint8Array {
    checkInteger(position, "position", 0, Number.MAX_SAFE_INTEGER);
    checkInteger(length, "length", 0, Number.MAX_SAFE_INTEGER);
    if (this.type === "directory") throw errnoError("EISDIR", "read", this.#path);
    const count = Math.min(length, this.size - position);
    return count > 0 ? this.#use((source) => readAll(source, position, count)) : new Uint8Array();
  }

  /** What cannot be read counts as different. */
  hasBytesOf(before: Version): boolean {
    if (this.type !== before.type || this.size !== before.size) return false;
    const isSameFile = this.#inode === before.#inode;
    if (isSameFile ? !this.#contents : this.type === "directory") return true;
    if (this.type === "special") return false;
    // The pages that a file inherits from itself need no comparing.
    const contents = isSameFile ? this.#contents : undefined;
    const ranges = [...(contents?.writtenRanges() ?? []), [contents?.inherited ?? 0, this.size]];
    const matches = (old: Source, now: Source) =>
      ranges.every(([start, end]) => {
        for (const [position, length] of chunksOf(start, Math.min(end, this.size))) {
          const [a, b] = [readAll(old, position, length), readAll(now, position, length)];
          if (a.length !== b.length || a.some((byte, at) => byte !== b[at])) return false;
        }
        return true;
      });
    return unless(["ESTALE", "EACCES"], () => before.#use((old) => this.#use((now) => matches(old, now)))) ?? false;
  }

  #use<Result>(work: (source: Source) => Result): Result {
    const contents = this.#contents;
    if (this.#target !== undefined) return work(sourceOf(this.#target));
    if (!contents) return this.#useOriginal(work);
    if (this.#inode.contents !== contents || this.#inode.ctimeNs !== this.#ctimeNs) throw this.#stale("overlay");
    const over = (original?: Source) => work({ read: (buffer, at) => contents.read(buffer, at, original) });
    return contents.inherited > 0 ? this.#useOriginal(over) : over();
  }

  #useOriginal<Result>(work: (source: Source) => Result): Result {
    const { table } = this.#layer;
    const inode = this.#inode;
    const isAsSeen = (found?: StoreAttributes) =>
      found &&
      !((found.mode ^ inode.mode) & ~PERMISSIONS) &&
      table.isSameFile(inode, found) &&
      isUnwritten(this.#basis, found);
    const done = table.withRoot(() =>
      table.reach(inode, (directory, name) => {
        if (!isAsSeen(directory.lookup(name))) return undefined;
        if (isSymlink(inode)) return { result: work(sourceOf(directory.readlink(name))) };
        const file = directory.openFile(name, { read: true, write: false });
        return closeAfter(file, () => (isAsSeen(file.stat()) ? { result: work(file) } : undefined));
      }),
    );
    if (!done) throw this.#stale("original");
    return done.result;
  }

  #stale(where: string): Error {
    const message = `'${printable(this.#path)}' was changed in the ${where} meanwhile`;
    return Object.assign(refusal("ESTALE", message), { path: this.#path });
  }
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
