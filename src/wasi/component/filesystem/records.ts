// Converts between the core's values and the records of wasi:filesystem, in the shapes that jco gives them.

import * as linux from "../../../../assembly/abi/linux.js";
import { type Stat, type Time, packTimes } from "../../../core/records.js";
import { fail } from "../errors.js";
import { type Instant, NS_PER_SECOND } from "../time.js";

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

/** `Type` is how a WASI version spells the type of a file. */
export interface DescriptorStat<Type = FileType> {
  type: Type;
  linkCount: bigint;
  size: bigint;
  dataAccessTimestamp: Instant;
  dataModificationTimestamp: Instant;
  statusChangeTimestamp: Instant;
}

export interface MetadataHash {
  lower: bigint;
  upper: bigint;
}

export type NewTimestamp = { tag: "no-change" } | { tag: "now" } | { tag: "timestamp"; val: Instant };

export interface DirectoryEntry<Type = FileType> {
  type: Type;
  name: string;
}

/** wasi:filesystem's `descriptor-type`, as WASI 0.2 spells it. */
export type FileType =
  "regular-file" | "directory" | "symbolic-link" | "fifo" | "character-device" | "block-device" | "socket" | "unknown";

const TYPES: Record<number, FileType> = {
  [linux.S_IFREG]: "regular-file",
  [linux.S_IFDIR]: "directory",
  [linux.S_IFLNK]: "symbolic-link",
  [linux.S_IFIFO]: "fifo",
  [linux.S_IFCHR]: "character-device",
  [linux.S_IFBLK]: "block-device",
  [linux.S_IFSOCK]: "socket",
};

/** An odd multiplier, so that different numbers stay different modulo 2^64. */
const SPREAD = 0x9e3779b97f4a7c15n;

export function fileType(mode: number): FileType {
  return TYPES[mode & linux.S_IFMT] ?? "unknown";
}

export function descriptorStat(stat: Stat, size: bigint, toInstant: (time: bigint) => Instant): DescriptorStat {
  return {
    type: fileType(stat.mode),
    linkCount: BigInt(stat.nlink),
    size,
    dataAccessTimestamp: toInstant(stat.atimeNs),
    dataModificationTimestamp: toInstant(stat.mtimeNs),
    statusChangeTimestamp: toInstant(stat.ctimeNs),
  };
}

/** C libraries report `lower` as the inode number, so `lower` only identifies the file. `upper` changes with the file. */
export function metadataHash({ dev, size, mtimeNs }: Stat, ino: bigint): MetadataHash {
  return {
    lower: BigInt.asUintN(64, (BigInt(dev) << 48n) ^ ino),
    upper: BigInt.asUintN(64, mtimeNs * SPREAD + BigInt(size) + (BigInt(dev) << 48n)),
  };
}

export function lookupFlags({ symlinkFollow }: PathFlags): number {
  return symlinkFollow ? 0 : linux.AT_SYMLINK_NOFOLLOW;
}

/** With neither `read` nor `write` the file is opened for reading, as on Linux, where O_RDONLY is 0. */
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
