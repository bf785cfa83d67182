import { S_IFLNK } from "../../../assembly/abi/linux.js";
import { errnoError, hasCode } from "../../base/errors.js";
import { isDirectory, isSymlink } from "../../base/modes.js";
import { decodeName, encodeName, isUtf8 } from "../../base/names.js";
import type { StoreAttributes, StoreChanges, StoreOwnership } from "../contract.js";
import { identityOf, inventIno, type Identified } from "../attributes.js";
import type { ChangingCall, NodeFsLike } from "./fs-like.js";

type Numeric = number | bigint;
type Stats = Record<"dev" | "ino" | "mode" | "nlink" | "uid" | "gid" | "size", Numeric> &
  Record<"atimeMs" | "mtimeMs" | "ctimeMs", Numeric> &
  Partial<Record<"atimeNs" | "mtimeNs" | "ctimeNs", bigint>>;

/** How to change one inode, whether it is reached by name or by descriptor. */
interface Setters {
  stat(): StoreAttributes;
  chown(uid: number, gid: number): void;
  chmod(mode: number): void;
  utimes(atime: string, mtime: string): void;
}

const STAT_OPTIONS = { bigint: true, throwIfNoEntry: false };

/** An object shaped like node:fs, and what a store must remember because that object cannot. */
export class Backend {
  /** Files belong to the host's user whoever makes them, but the sticky rule needs to know which guest did. */
  readonly #makers = new Map<string, { uid: number; gid: number }>();
  readonly #successors = new Map<string, number>();
  #surplusRootLinks?: number;
  readonly #takesBytes: boolean;

  /** `takesBytes`: paths are bytes, as the kernel's are, rather than strings, as memfs's are. */
  constructor(
    readonly fs: NodeFsLike,
    takesBytes: boolean,
  ) {
    this.#takesBytes = takesBytes;
  }

  call(name: ChangingCall, ...args: unknown[]): unknown {
    if (!this.fs[name]) throw errnoError("EPERM", name);
    return this.fs[name](...args);
  }

  spell(path: string): string | Uint8Array {
    return this.#takesBytes && !isUtf8(path) ? encodeName(path) : path;
  }

  lstat(path: string): StoreAttributes | undefined {
    let stats;
    try {
      stats = this.fs.lstatSync(this.spell(path), STAT_OPTIONS) as Stats | undefined;
    } catch (error) {
      if (!hasCode(error, "ENOENT", "ENOTDIR")) throw error;
    }
    if (!stats) return undefined;
    const attributes = this.#describe(stats);
    return this.#takesBytes ? attributes : this.#mend(attributes, path);
  }

  fstat(fd: number): StoreAttributes {
    return this.#describe(this.fs.fstatSync(fd, STAT_OPTIONS) as Stats);
  }

  readdir(path: string): string[] {
    const names = this.fs.readdirSync(this.spell(path)) as string[];
    if (!this.#takesBytes || !names.some((name) => name.includes("\ufffd"))) return names;
    return (this.fs.readdirSync(this.spell(path), "buffer") as Uint8Array[]).map(decodeName);
  }

  readlink(path: string): string {
    if (!this.#takesBytes) return this.fs.readlinkSync(path) as string;
    return decodeName(this.fs.readlinkSync(this.spell(path), "buffer") as Uint8Array);
  }

  change({ mode, uid, gid, atimeNs, mtimeNs }: StoreChanges, inode: Setters): void {
    const current = inode.stat();
    if (uid !== undefined || gid !== undefined) {
      inode.chown(uid ?? current.uid, gid ?? current.gid);
      this.#makers.delete(identityOf(current));
    }
    if (mode !== undefined) inode.chmod(mode);
    if (atimeNs !== undefined || mtimeNs !== undefined) {
      inode.utimes(seconds(atimeNs ?? current.atimeNs), seconds(mtimeNs ?? current.mtimeNs));
    }
  }

  /** Notes who made the entry at `path`. Root is not noted: it needs to own nothing. */
  noteMaker(path: string, { uid, gid }: StoreOwnership): void {
    const made = uid === 0 ? undefined : this.lstat(path);
    if (made && made.uid !== uid) this.#makers.set(identityOf(made), { uid, gid });
  }

  get notesMakers(): boolean {
    return this.#makers.size > 0;
  }

  forgetMaker(inode: Identified): void {
    this.#makers.delete(identityOf(inode));
  }

  /** Gives a fresh number to the inode at `path`, which has got that of one that is gone but still held open. */
  renumber(path: string): void {
    this.#successors.set(identityOf(this.fs.lstatSync(this.spell(path), STAT_OPTIONS) as Stats), inventIno());
  }

  /** memfs gives its symlinks neither a size nor Linux's mode, and its root too many links. */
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
    if (this.#successors.size) attributes.ino = this.#successors.get(identityOf(stats)) ?? stats.ino;
    if (this.#makers.size) Object.assign(attributes, this.#makers.get(identityOf(attributes)));
    return attributes;
  }
}

const nanoseconds = (milliseconds: Numeric) => BigInt(Math.round(Number(milliseconds) * 1000)) * 1000n;

/**
 * A time for `utimes`. It is a string, because Node takes a negative number to mean now. A fraction is aimed at the
 * middle of its microsecond, because Node rounds it to a double and then cuts it down to microseconds.
 */
function seconds(time: bigint): string {
  const microseconds = Number(time / 1000n);
  return String((microseconds % 1e6 ? microseconds + Math.sign(microseconds) / 2 : microseconds) / 1e6);
}
