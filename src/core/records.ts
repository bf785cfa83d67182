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

export function readStat({ view: { data } }: Core): Stat {
  return {
    dev: getNumber(data, abi.STAT + abi.STAT_DEV),
    ino: getNumber(data, abi.STAT + abi.STAT_INO),
    mode: data.getUint32(abi.STAT + abi.STAT_MODE, true),
    nlink: data.getUint32(abi.STAT + abi.STAT_NLINK, true),
    uid: data.getUint32(abi.STAT + abi.STAT_UID, true),
    gid: data.getUint32(abi.STAT + abi.STAT_GID, true),
    rdev: data.getUint32(abi.STAT + abi.STAT_RDEV, true),
    size: getNumber(data, abi.STAT + abi.STAT_SIZE),
    blksize: abi.PAGE_SIZE,
    blocks: data.getUint32(abi.STAT + abi.STAT_BLOCKS, true) * SECTORS_PER_BLOCK,
    atimeNs: data.getBigInt64(abi.STAT + abi.STAT_ATIME, true),
    mtimeNs: data.getBigInt64(abi.STAT + abi.STAT_MTIME, true),
    ctimeNs: data.getBigInt64(abi.STAT + abi.STAT_CTIME, true),
    birthtimeNs: data.getBigInt64(abi.STAT + abi.STAT_BIRTHTIME, true),
  };
}

/** `Stat.size` without its rounding past 2^53. */
export function readExactSize({ view: { data } }: Core): bigint {
  return data.getBigInt64(abi.STAT + abi.STAT_SIZE, true);
}

export function readStatFs({ view: { data } }: Core): StatFs {
  const bfree = data.getUint32(abi.STAT + abi.STATFS_FREE_BLOCKS, true);
  return {
    type: TMPFS_MAGIC,
    bsize: abi.PAGE_SIZE,
    blocks: data.getUint32(abi.STAT + abi.STATFS_BLOCKS, true),
    bfree,
    bavail: bfree,
    files: data.getUint32(abi.STAT + abi.STATFS_INODES, true),
    ffree: data.getUint32(abi.STAT + abi.STATFS_FREE_INODES, true),
  };
}

export function readEntry(core: Core): DirectoryEntry {
  const { data } = core.view;
  return {
    name: core.text(abi.SCRATCH + abi.ENTRY_NAME, data.getUint32(abi.SCRATCH + abi.ENTRY_NAME_LENGTH, true)),
    ino: getNumber(data, abi.SCRATCH + abi.ENTRY_INO),
    type: data.getUint32(abi.SCRATCH + abi.ENTRY_TYPE, true),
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
  return time > LATEST_TIME ? LATEST_TIME : time < -LATEST_TIME ? -LATEST_TIME : time;
}

function getNumber(data: DataView, at: number): number {
  return data.getUint32(at + 4, true) * 2 ** 32 + data.getUint32(at, true);
}
