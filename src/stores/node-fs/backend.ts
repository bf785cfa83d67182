import { S_IFLNK } from "../../../assembly/abi/linux.js";
import { errnoError, hasCode } from "../../base/errors.js";
import { AS_BYTES, hostPath } from "../../base/host-names.js";
import { isDirectory, isSymlink } from "../../base/modes.js";
import { decodeName, encodeName } from "../../base/names.js";
import type { FileTimes, SetToNow, TimeSetter } from "../../io/file-times.js";
import type { StoreAttributes, StoreChanges, StoreOwnership } from "../contract.js";
import { callAtOnce } from "../common/open.js";
import type { NodeFsLike } from "./fs-like.js";
import { Makers } from "./makers.js";

type Numeric = number | bigint;
type Stats = Record<"dev" | "ino" | "mode" | "nlink" | "uid" | "gid" | "size", Numeric> &
  Record<"atimeMs" | "mtimeMs" | "ctimeMs", Numeric> &
  Partial<Record<"atimeNs" | "mtimeNs" | "ctimeNs", bigint>>;

/** How to change one inode, whether it is reached by name or by descriptor. */
interface Setters extends TimeSetter {
  stat(): StoreAttributes;
  chown(uid: number, gid: number): void;
  chmod(mode: number): void;
}

/** The ways in which implementations of node:fs differ. */
export interface Dialect {
  /**
   * Whether the calls reach a real kernel. If not, the store works around memfs: paths are strings and not bytes,
   * `rename` follows a symlink and leaks the file that it replaces, and an open file's inode number can be given to
   * another file.
   */
  isKernel: boolean;
  /** Whether Windows reads the paths, and so gives some names a special meaning. */
  isWindows: boolean;
  openFlags(access: { read: boolean; write: boolean }): number | string;
  /** Opens an existing file for appending. Absent if no other process can reach the files. */
  appendFlags?: number;
  times: FileTimes;
}

const STAT_OPTIONS = { bigint: true, throwIfNoEntry: false };

/** Calls an object shaped like node:fs, and turns its answers into a store's. */
export class Backend {
  readonly makers = new Makers();
  #surplusRootLinks?: number;

  constructor(
    readonly fs: NodeFsLike,
    readonly dialect: Dialect,
  ) {}

  call(name: keyof NodeFsLike, ...args: unknown[]): unknown {
    if (!this.fs[name]) throw errnoError("EPERM", name);
    return callAtOnce(this.fs, name, args);
  }

  /** `path` in the form that the calls take. */
  encode(path: string): string | Uint8Array {
    return this.dialect.isKernel ? hostPath(path) : path;
  }

  lstat(path: string): StoreAttributes | undefined {
    let stats;
    try {
      stats = this.fs.lstatSync(this.encode(path), STAT_OPTIONS) as Stats | undefined;
    } catch (error) {
      if (!hasCode(error, "ENOENT", "ENOTDIR")) throw error;
    }
    if (!stats) return undefined;
    const attributes = this.#describe(stats);
    return this.dialect.isKernel ? attributes : this.#mend(attributes, path);
  }

  fstat(fd: number): StoreAttributes {
    return this.#describe(this.fs.fstatSync(fd, STAT_OPTIONS) as Stats);
  }

  readdir(path: string): string[] {
    const names = this.fs.readdirSync(this.encode(path)) as string[];
    if (!this.dialect.isKernel || !names.some((name) => name.includes("\ufffd"))) return names;
    return (this.fs.readdirSync(this.encode(path), AS_BYTES) as Uint8Array[]).map(decodeName);
  }

  readlink(path: string): string {
    if (!this.dialect.isKernel) return this.fs.readlinkSync(path) as string;
    return decodeName(this.fs.readlinkSync(this.encode(path), AS_BYTES) as Uint8Array);
  }

  /** Flushes the file or directory at `path`. */
  sync(path: string): void {
    if (!this.fs.fsyncSync) return;
    // Windows flushes only what is open for writing, and no other system opens a directory that way.
    const fd = this.fs.openSync(this.encode(path), this.dialect.isWindows ? "r+" : "r");
    try {
      this.call("fsyncSync", fd);
    } finally {
      this.fs.closeSync(fd);
    }
  }

  change(inode: Setters, changes: StoreChanges, now: SetToNow | undefined): void {
    const { mode, uid, gid, atimeNs, mtimeNs } = changes;
    const before = inode.stat();
    if (uid !== undefined || gid !== undefined) {
      inode.chown(uid ?? before.uid, gid ?? before.gid);
      this.makers.forget(before);
    }
    if (mode !== undefined) inode.chmod(mode);
    if (atimeNs !== undefined || mtimeNs !== undefined) this.dialect.times.set(inode, before, changes, now);
  }

  /**
   * Records which guest user created the entry at `path`. Root is not recorded, since it passes ownership checks
   * anyway.
   */
  noteMaker(path: string, ownership: StoreOwnership): void {
    const made = ownership.uid === 0 && this.makers.isEmpty ? undefined : this.lstat(path);
    if (!made) return;
    // A note may be left from a file that had this inode number until another program deleted it.
    if (ownership.uid === 0) this.makers.forget(made);
    else if (made.uid !== ownership.uid) this.makers.note(made, ownership);
  }

  /** Corrects memfs, which gives its symlinks neither a size nor Linux's mode, and gives its root too many links. */
  #mend(attributes: StoreAttributes, path: string): StoreAttributes {
    if (isSymlink(attributes)) {
      return { ...attributes, mode: S_IFLNK | 0o777, size: encodeName(this.readlink(path)).length };
    }
    if (path !== "/") return attributes;
    const isSubdirectory = (name: string) => isDirectory(this.lstat(`/${name}`) ?? { mode: 0 });
    this.#surplusRootLinks ??= Math.max(0, attributes.nlink - 2 - this.readdir(path).filter(isSubdirectory).length);
    return { ...attributes, nlink: attributes.nlink - this.#surplusRootLinks };
  }

  #describe(stats: Stats): StoreAttributes {
    const attributes = {
      dev: stats.dev,
      ino: stats.ino,
      mode: Number(stats.mode),
      nlink: Number(stats.nlink),
      uid: Number(stats.uid),
      gid: Number(stats.gid),
      size: stats.size,
      atimeNs: stats.atimeNs ?? nanoseconds(stats.atimeMs),
      mtimeNs: stats.mtimeNs ?? nanoseconds(stats.mtimeMs),
      ctimeNs: stats.ctimeNs ?? nanoseconds(stats.ctimeMs),
    };
    this.makers.show(attributes);
    this.dialect.times.show(attributes);
    return attributes;
  }
}

const nanoseconds = (milliseconds: Numeric) => BigInt(Math.round(Number(milliseconds) * 1000)) * 1000n;
