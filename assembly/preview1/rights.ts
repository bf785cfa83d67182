// Rights can only restrict a call. A right that does not apply to a file, such as reading a directory's bytes, is never
// counted as withheld, so the call goes on and fails with the error that Linux would give.

import { ENOTCAPABLE } from "../abi/errno";
import { S_IFIFO } from "../abi/linux";
import * as p1 from "../abi/preview1";
import { RIGHT_WITHHELD } from "../abi/rules";
import { File } from "../objects/file";
import { fileOf } from "../vfs/descriptors";
import { beginCall } from "../vfs/entry";
import { refuse } from "../vfs/refusal";

const OF_ANY_FILE =
  p1.RIGHT_FD_DATASYNC |
  p1.RIGHT_FD_SYNC |
  p1.RIGHT_FD_FDSTAT_SET_FLAGS |
  p1.RIGHT_FD_ADVISE |
  p1.RIGHT_FD_FILESTAT_GET |
  p1.RIGHT_FD_FILESTAT_SET_TIMES |
  p1.RIGHT_POLL_FD_READWRITE;
const OF_SEEKABLE = p1.RIGHT_FD_SEEK | p1.RIGHT_FD_TELL;
const OF_WRITABLE = p1.RIGHT_FD_WRITE | p1.RIGHT_FD_ALLOCATE | p1.RIGHT_FD_FILESTAT_SET_SIZE;
export const ALL_RIGHTS = (p1.RIGHT_POLL_FD_READWRITE << 1) - 1;
const OF_DIRECTORY = ALL_RIGHTS & ~(p1.RIGHT_FD_READ | OF_SEEKABLE | OF_WRITABLE);

function applicableRights(file: File): i32 {
  if (file.inode.isDirectory) return OF_DIRECTORY;
  let rights = OF_ANY_FILE;
  if (file.inode.type != S_IFIFO) rights |= OF_SEEKABLE;
  if (file.readable) rights |= p1.RIGHT_FD_READ;
  if (file.writable) rights |= OF_WRITABLE;
  return rights;
}

export function rightsOf(file: File): i32 {
  return applicableRights(file) & ~file.withheldRights;
}

export function grant(file: File, rights: i32, inheriting: i32): void {
  // Seeking implies telling, and syncing everything implies syncing the data.
  if (rights & p1.RIGHT_FD_SEEK) rights |= p1.RIGHT_FD_TELL;
  if (rights & p1.RIGHT_FD_SYNC) rights |= p1.RIGHT_FD_DATASYNC;
  file.withheldRights = applicableRights(file) & ~rights;
  file.inheritingRights = inheriting;
}

/** Lets a descriptor that is not open pass, so that the call itself gives EBADF in Linux's order. */
export function checkRights(fd: i32, needed: i32): i32 {
  const file = fileOf(fd);
  return file && file.withheldRights & needed ? refuse(ENOTCAPABLE, RIGHT_WITHHELD, file.mount, file.dentry) : 0;
}

/** Begins a call that needs rights on a descriptor. */
export function begin(fd: i32, needed: i32): i32 {
  return beginCall() || checkRights(fd, needed);
}
