// wasi:filesystem's values in the shapes that jco gives them, from and to the core's.

import * as linux from "../../../../assembly/abi/linux.js";
import { type Stat, type Time, packTimes } from "../../../core/records.js";
import { type Datetime, NS_PER_SECOND, toDatetime } from "../clocks.js";
import { fail } from "../errors.js";

export interface DescriptorFlags {
  read?: boolean;
  write?: boolean;
  fileIntegritySync?: boolean;
  dataIntegritySync?: boolean;
  requestedWriteSync?: boolean;
  mutateDirectory?: boolean;
}

export interface PathFlags {
  symlinkFollow?: boolean;
}

export interface OpenFlags {
  create?: boolean;
  directory?: boolean;
  exclusive?: boolean;
  truncate?: boolean;
}

export interface DescriptorStat {
  type: DescriptorType;
  linkCount: bigint;
  size: bigint;
  dataAccessTimestamp: Datetime;
  dataModificationTimestamp: Datetime;
  statusChangeTimestamp: Datetime;
}

export interface MetadataHash {
  lower: bigint;
  upper: bigint;
}

export type NewTimestamp = { tag: "no-change" } | { tag: "now" } | { tag: "timestamp"; val: Datetime };

export type DescriptorType = (typeof TYPES)[keyof typeof TYPES] | "unknown";

const TYPES = {
  [linux.S_IFREG]: "regular-file",
  [linux.S_IFDIR]: "directory",
  [linux.S_IFLNK]: "symbolic-link",
  [linux.S_IFIFO]: "fifo",
  [linux.S_IFCHR]: "character-device",
  [linux.S_IFBLK]: "block-device",
  [linux.S_IFSOCK]: "socket",
} as const;

/** Odd, so that multiplying by it loses nothing. */
const SPREAD = 0x9e3779b97f4a7c15n;

export function descriptorType(mode: number): DescriptorType {
  return TYPES[(mode & linux.S_IFMT) as keyof typeof TYPES] ?? "unknown";
}

export function descriptorStat(stat: Stat, size: bigint): DescriptorStat {
  return {
    type: descriptorType(stat.mode),
    linkCount: BigInt(stat.nlink),
    size,
    dataAccessTimestamp: toDatetime(stat.atimeNs),
    dataModificationTimestamp: toDatetime(stat.mtimeNs),
    statusChangeTimestamp: toDatetime(stat.ctimeNs),
  };
}

/** C libraries give `lower` as the inode number, so it only says which file this is. `upper` moves when it changes. */
export function metadataHash({ dev, ino, size, mtimeNs }: Stat): MetadataHash {
  return {
    lower: BigInt.asUintN(64, (BigInt(dev) << 48n) ^ BigInt(ino)),
    upper: BigInt.asUintN(64, mtimeNs * SPREAD + BigInt(size)),
  };
}

export function lookupFlags({ symlinkFollow }: PathFlags): number {
  return symlinkFollow ? 0 : linux.AT_SYMLINK_NOFOLLOW;
}

/** Asking for neither reading nor writing opens for reading, as O_RDONLY's being 0 does. */
export function openFlagsFrom(lookup: PathFlags, open: OpenFlags, flags: DescriptorFlags): number {
  let result: number = !flags.write ? linux.O_RDONLY : flags.read ? linux.O_RDWR : linux.O_WRONLY;
  if (!lookup.symlinkFollow) result |= linux.O_NOFOLLOW;
  if (open.create) result |= linux.O_CREAT;
  if (open.directory) result |= linux.O_DIRECTORY;
  if (open.exclusive) result |= linux.O_EXCL;
  if (open.truncate) result |= linux.O_TRUNC;
  if (flags.dataIntegritySync) result |= linux.O_DSYNC;
  // Linux's O_RSYNC is O_SYNC.
  if (flags.fileIntegritySync || flags.requestedWriteSync) result |= linux.O_SYNC;
  return result;
}

export function timesFrom(atime: NewTimestamp, mtime: NewTimestamp): ReturnType<typeof packTimes> {
  return packTimes(timeFrom(atime), timeFrom(mtime));
}

function timeFrom(time: NewTimestamp): Time {
  if (time.tag !== "timestamp") return time.tag === "now" ? "now" : "omit";
  const nanoseconds = BigInt(time.val.nanoseconds);
  return nanoseconds < NS_PER_SECOND ? time.val.seconds * NS_PER_SECOND + nanoseconds : fail("invalid");
}
