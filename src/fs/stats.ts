// node:fs's Stats, BigIntStats and Dirent. The fields are assigned in the order of Node's, so that they print alike.

import { MODE_TO_TYPE_SHIFT } from "../../assembly/abi/core.js";
import { S_IFBLK, S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFMT, S_IFREG, S_IFSOCK } from "../../assembly/abi/linux.js";
import type { Core } from "../core/core.js";
import { type ExactStat, type StatMs, readExactIno, readExactStat, readStatMs } from "../core/records.js";

export interface FileType {
  isFile(): boolean;
  isDirectory(): boolean;
  isSymbolicLink(): boolean;
  isFIFO(): boolean;
  isSocket(): boolean;
  isCharacterDevice(): boolean;
  isBlockDevice(): boolean;
}

/** What `Stats` and `BigIntStats` share. `Count` is `number` or `bigint`. */
export interface StatsBase<Count> extends FileType {
  dev: Count;
  mode: Count;
  nlink: Count;
  uid: Count;
  gid: Count;
  rdev: Count;
  blksize: Count;
  ino: Count;
  size: Count;
  blocks: Count;
  atimeMs: Count;
  mtimeMs: Count;
  ctimeMs: Count;
  birthtimeMs: Count;
  atime: Date;
  mtime: Date;
  ctime: Date;
  birthtime: Date;
}

export type Stats = StatsBase<number>;
export type BigIntStats = StatsBase<bigint> & Record<"atimeNs" | "mtimeNs" | "ctimeNs" | "birthtimeNs", bigint>;
export type Dirent<Name = string> = FileType & { name: Name; parentPath: string; path: string };

const COUNTS = ["dev", "mode", "nlink", "uid", "gid", "rdev", "blksize", "ino", "size", "blocks"] as const;
const TIMES = ["atime", "mtime", "ctime", "birthtime"] as const;
const FIELDS = [...COUNTS, ...TIMES.map((time) => `${time}Ms`)];

const TYPE_TESTS: Record<keyof FileType, number> = {
  isFile: S_IFREG,
  isDirectory: S_IFDIR,
  isSymbolicLink: S_IFLNK,
  isFIFO: S_IFIFO,
  isSocket: S_IFSOCK,
  isCharacterDevice: S_IFCHR,
  isBlockDevice: S_IFBLK,
};

/** Gives a class the methods of `FileType`, and Node's name for it, which the bundler would otherwise replace. */
function defineClass<T>(Class: { prototype: T }, className: string, modeOf: (entry: T) => number): void {
  Object.defineProperty(Class, "name", { value: className });
  for (const [name, type] of Object.entries(TYPE_TESTS)) {
    const value = function (this: T): boolean {
      return (modeOf(this) & S_IFMT) === type;
    };
    Object.defineProperty(Class.prototype, name, { value, writable: true, configurable: true });
  }
}

export const StatsClass = class Stats {
  static {
    defineClass(this as unknown as { prototype: { mode: number } }, "Stats", (stats) => stats.mode);
  }

  /** Takes the counts and the times in milliseconds, as Node's does, for tests that make their own. */
  constructor(...values: number[]) {
    if (values.length) fill(this as never, Object.fromEntries(FIELDS.map((name, at) => [name, values[at]])) as never);
  }
} as new () => Stats;

export const BigIntStatsClass = class BigIntStats {
  static {
    defineClass(this as unknown as { prototype: { mode: bigint } }, "BigIntStats", (stats) => Number(stats.mode));
  }
} as new () => BigIntStats;

/** `type` is one of the DT_ constants. */
export const DirentClass = class Dirent {
  readonly #type: number;

  static {
    defineClass(this, "Dirent", (entry) => entry.#type << MODE_TO_TYPE_SHIFT);
  }

  constructor(name: unknown, type: number, parentPath: string) {
    this.#type = type;
    Object.assign(this, { name, parentPath, path: parentPath });
  }
} as unknown as new <Name>(name: Name, type: number, parentPath: string) => Dirent<Name>;

/** The result of the stat call that the core has just made. */
export function readStats(core: Core, bigint: boolean | undefined): Stats | BigIntStats {
  return bigint ? toBigIntStats(readExactStat(core)) : fill(new StatsClass(), readStatMs(core));
}

/** Spelled out field by field, which is several times quicker than a loop over the names. */
function fill(stats: Stats, stat: StatMs): Stats {
  stats.dev = stat.dev;
  stats.mode = stat.mode;
  stats.nlink = stat.nlink;
  stats.uid = stat.uid;
  stats.gid = stat.gid;
  stats.rdev = stat.rdev;
  stats.blksize = stat.blksize;
  stats.ino = stat.ino;
  stats.size = stat.size;
  stats.blocks = stat.blocks;
  stats.atimeMs = stat.atimeMs;
  stats.mtimeMs = stat.mtimeMs;
  stats.ctimeMs = stat.ctimeMs;
  stats.birthtimeMs = stat.birthtimeMs;
  stats.atime = new Date(Math.round(stat.atimeMs));
  stats.mtime = new Date(Math.round(stat.mtimeMs));
  stats.ctime = new Date(Math.round(stat.ctimeMs));
  stats.birthtime = new Date(Math.round(stat.birthtimeMs));
  return stats;
}

function toBigIntStats(stat: ExactStat): BigIntStats {
  const stats = new BigIntStatsClass();
  for (const count of COUNTS) stats[count] = BigInt(stat[count]);
  for (const time of TIMES) stats[`${time}Ms`] = stat[`${time}Ns`] / 1_000_000n;
  for (const time of TIMES) stats[`${time}Ns`] = stat[`${time}Ns`];
  for (const time of TIMES) stats[time] = new Date(Number(stats[`${time}Ms`]));
  return stats;
}

/** Identifies the file of the last stat call. It is text because inode numbers may be too large for a number. */
export function readIdentity(core: Core): string {
  return `${readStatMs(core).dev}:${readExactIno(core)}`;
}

/** All zeros, which is what `watchFile` reports for a missing file. */
export function emptyStats(bigint: boolean): Stats | BigIntStats {
  const counts = COUNTS.map((count) => [count, 0]);
  const stat = Object.fromEntries([...counts, ...TIMES.map((time) => (bigint ? [`${time}Ns`, 0n] : [`${time}Ms`, 0]))]);
  return bigint ? toBigIntStats(stat) : fill(new StatsClass(), stat);
}
