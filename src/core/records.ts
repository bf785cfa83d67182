// Reads what calls leave in the core's buffers, and packs the arguments that are more than a number.

import * as abi from "../../assembly/abi/core.js";
import type { Core } from "./core.js";

export interface Stat {
  dev: number;
  ino: number;
  mode: number;
  nlink: number;
  uid: number;
  gid: number;
  rdev: number;
  size: number;
  blksize: number;
  /** In units of 512 bytes. */
  blocks: number;
  atimeNs: bigint;
  mtimeNs: bigint;
  ctimeNs: bigint;
  birthtimeNs: bigint;
}

/** A `Stat` in bigints, which are exact past 2^53 too. */
export type ExactStat = Record<keyof Stat, bigint>;

/** `Stat` with its times in milliseconds, which is quicker to read because it needs no bigint. */
export type StatMs = Omit<Stat, `${string}Ns`> & Record<"atimeMs" | "mtimeMs" | "ctimeMs" | "birthtimeMs", number>;

export interface StatFs {
  type: number;
  bsize: number;
  blocks: number;
  bfree: number;
  bavail: number;
  files: number;
  ffree: number;
}

export interface DirectoryEntry {
  name: string;
  ino: number;
  /** One of the DT_ constants. */
  type: number;
}

/** Nanoseconds since 1970, or Linux's UTIME_NOW or UTIME_OMIT. */
export type Time = bigint | "now" | "omit";

const TMPFS_MAGIC = 0x01021994;
const SECTORS_PER_BLOCK = abi.PAGE_SIZE / 512;
const LATEST_TIME = 2n ** 63n - 1n;
const EARLIEST_TIME = -LATEST_TIME;

export function readStat({ view: { data }, buffers }: Core): Stat {
  const stat = buffers + abi.STAT;
  return {
    dev: getNumber(data, stat + abi.STAT_DEV),
    ino: getNumber(data, stat + abi.STAT_INO),
    mode: data.getUint32(stat + abi.STAT_MODE, true),
    nlink: data.getUint32(stat + abi.STAT_NLINK, true),
    uid: data.getUint32(stat + abi.STAT_UID, true),
    gid: data.getUint32(stat + abi.STAT_GID, true),
    rdev: data.getUint32(stat + abi.STAT_RDEV, true),
    size: getNumber(data, stat + abi.STAT_SIZE),
    blksize: abi.PAGE_SIZE,
    blocks: data.getUint32(stat + abi.STAT_BLOCKS, true) * SECTORS_PER_BLOCK,
    atimeNs: data.getBigInt64(stat + abi.STAT_ATIME, true),
    mtimeNs: data.getBigInt64(stat + abi.STAT_MTIME, true),
    ctimeNs: data.getBigInt64(stat + abi.STAT_CTIME, true),
    birthtimeNs: data.getBigInt64(stat + abi.STAT_BIRTHTIME, true),
  };
}

export function readStatMs({ view: { data }, buffers }: Core): StatMs {
  const stat = buffers + abi.STAT;
  return {
    dev: getNumber(data, stat + abi.STAT_DEV),
    ino: getNumber(data, stat + abi.STAT_INO),
    mode: data.getUint32(stat + abi.STAT_MODE, true),
    nlink: data.getUint32(stat + abi.STAT_NLINK, true),
    uid: data.getUint32(stat + abi.STAT_UID, true),
    gid: data.getUint32(stat + abi.STAT_GID, true),
    rdev: data.getUint32(stat + abi.STAT_RDEV, true),
    size: getNumber(data, stat + abi.STAT_SIZE),
    blksize: abi.PAGE_SIZE,
    blocks: data.getUint32(stat + abi.STAT_BLOCKS, true) * SECTORS_PER_BLOCK,
    atimeMs: getMilliseconds(data, stat + abi.STAT_ATIME),
    mtimeMs: getMilliseconds(data, stat + abi.STAT_MTIME),
    ctimeMs: getMilliseconds(data, stat + abi.STAT_CTIME),
    birthtimeMs: getMilliseconds(data, stat + abi.STAT_BIRTHTIME),
  };
}

/** `Stat.size`, without the rounding that a number has past 2^53. */
export function readExactSize({ view: { data }, buffers }: Core): bigint {
  return data.getBigInt64(buffers + abi.STAT + abi.STAT_SIZE, true);
}

/** `Stat.ino` without rounding. A store's inode numbers can use all 64 bits. */
export function readExactIno({ view: { data }, buffers }: Core): bigint {
  return data.getBigUint64(buffers + abi.STAT + abi.STAT_INO, true);
}

export function readExactStat(core: Core): ExactStat {
  const fields = Object.entries(readStat(core)).map(([name, value]) => [name, BigInt(value)]);
  return { ...Object.fromEntries(fields), ino: readExactIno(core), size: readExactSize(core) };
}

/** The cookie from which a listing goes on after the entry that `getdent` has just given. */
export function readEntryCookie({ view: { data }, buffers }: Core): bigint {
  return data.getBigUint64(buffers + abi.SCRATCH + abi.ENTRY_COOKIE, true);
}

export function readStatFs({ view: { data }, buffers }: Core): StatFs {
  const stat = buffers + abi.STAT;
  const bfree = data.getUint32(stat + abi.STATFS_FREE_BLOCKS, true);
  return {
    type: TMPFS_MAGIC,
    bsize: abi.PAGE_SIZE,
    blocks: data.getUint32(stat + abi.STATFS_BLOCKS, true),
    bfree,
    bavail: bfree,
    files: data.getUint32(stat + abi.STATFS_INODES, true),
    ffree: data.getUint32(stat + abi.STATFS_FREE_INODES, true),
  };
}

export function readEntry(core: Core): DirectoryEntry {
  const { data } = core.view;
  const entry = core.buffers + abi.SCRATCH;
  return {
    name: core.text(entry + abi.ENTRY_NAME, data.getUint32(entry + abi.ENTRY_NAME_LENGTH, true)),
    ino: getNumber(data, entry + abi.ENTRY_INO),
    type: data.getUint32(entry + abi.ENTRY_TYPE, true),
  };
}

/** The three arguments by which `utimensat` and `futimens` take two times. */
export function packTimes(atime: Time, mtime: Time): [which: number, atime: bigint, mtime: bigint] {
  const flags = (time: Time, set: number, now: number): number =>
    time === "omit" ? 0 : time === "now" ? set | now : set;
  const which = flags(atime, abi.SET_ATIME, abi.ATIME_NOW) | flags(mtime, abi.SET_MTIME, abi.MTIME_NOW);
  return [which, clampTime(atime), clampTime(mtime)];
}

/** As on Linux, a time that the filesystem cannot hold becomes the nearest that it can. */
export function clampTime(time: Time): bigint {
  if (typeof time === "string") return 0n;
  return time > LATEST_TIME ? LATEST_TIME : time < EARLIEST_TIME ? EARLIEST_TIME : time;
}

function getNumber(data: DataView, at: number): number {
  return data.getUint32(at + 4, true) * 2 ** 32 + data.getUint32(at, true);
}

/** Converts 64 bits of nanoseconds as Node does, from whole seconds and the nanoseconds that are left. */
function getMilliseconds(data: DataView, at: number): number {
  const low = data.getUint32(at, true);
  const estimate = Math.floor((data.getInt32(at + 4, true) * 2 ** 32 + low) / 1e9);
  // The estimate may be a second off, but the low 32 bits give the remainder exactly.
  const remainder = (low - Math.imul(estimate, 1e9)) | 0;
  const carry = Math.floor(remainder / 1e9);
  return (estimate + carry) * 1e3 + (remainder - carry * 1e9) / 1e6;
}
