// Converts between preview 1's values and the core's.

import { ATIME_NOW, MTIME_NOW, PATH_MAX, SET_ATIME, SET_MTIME } from "../abi/core";
import { EFAULT, EINVAL } from "../abi/errno";
import { O_APPEND, O_DSYNC, O_NONBLOCK, O_SYNC, S_IFBLK, S_IFCHR, S_IFDIR, S_IFLNK, S_IFREG } from "../abi/linux";
import { S_IFSOCK } from "../abi/linux";
import * as p1 from "../abi/preview1";
import { FIRST_PATH, SECOND_PATH } from "../memory/buffers";
import { accessible, copyFromUser, loadUser128, storeUserLine } from "../memory/user";
import { File } from "../objects/file";
import { Pathname } from "../objects/pathname";
import { Inode } from "../objects/tree";
import * as backing from "../vfs/backing";

export const firstPath = changetype<Pathname>(FIRST_PATH);
export const secondPath = changetype<Pathname>(SECOND_PATH);
export const ALL_FDFLAGS = (p1.FDFLAG_SYNC << 1) - 1;

const SHORT_PATH: u32 = 32;

export function checkRange(user: usize, length: u32): i32 {
  return accessible(user, length) ? 0 : -EFAULT;
}

export function takePath(path: Pathname, user: usize, length: u32): i32 {
  path.length = length;
  // Most paths are short, and copying whole vectors is quicker than copying an exact length. The extra bytes are unused.
  if (length <= SHORT_PATH && accessible(user, SHORT_PATH)) {
    v128.store(path.bytes, loadUser128(user));
    if (length > 16) v128.store(path.bytes + 16, loadUser128(user + 16));
    return 0;
  }
  if (!accessible(user, length)) return -EFAULT;
  if (length && length < <u32>PATH_MAX) copyFromUser(path.bytes, user, length);
  return 0;
}

/** A guest's descriptors are unsigned, so a large one must not be mistaken for the negative AT_FDCWD. */
export function asDirfd(fd: i32): i32 {
  return max(fd, -1);
}

export function filetypeOf(type: i32): u8 {
  if (type == S_IFREG) return <u8>p1.FILETYPE_REGULAR_FILE;
  if (type == S_IFDIR) return <u8>p1.FILETYPE_DIRECTORY;
  if (type == S_IFLNK) return <u8>p1.FILETYPE_SYMBOLIC_LINK;
  if (type == S_IFCHR) return <u8>p1.FILETYPE_CHARACTER_DEVICE;
  if (type == S_IFBLK) return <u8>p1.FILETYPE_BLOCK_DEVICE;
  return <u8>(type == S_IFSOCK ? p1.FILETYPE_SOCKET_STREAM : p1.FILETYPE_UNKNOWN);
}

/** wasi-libc treats a character device that cannot seek as a terminal. */
export function filetypeOfFile(file: File): u8 {
  return filetypeOf(file.terminal ? S_IFCHR : file.inode.type);
}

/** Stores the eight fields of a filestat, in their order. */
export function putFilestat(user: usize, inode: Inode, filetype: u8): i32 {
  storeUserLine(
    user,
    i64x2(inode.volume.device, inode.ino),
    i64x2(filetype, inode.nlink),
    // Preview 1 has no time before 1970.
    i64x2(backing.sizeOf(inode), max(inode.atime, 0)),
    i64x2(max(inode.mtime, 0), max(inode.ctime, 0)),
  );
  return 0;
}

/** A time past 2262 becomes the last that the core can hold. */
export function timestampFrom(time: u64): i64 {
  return <i64>min(time, <u64>i64.MAX_VALUE);
}

/** Returns the SET_ flags for `fstflags`, or an error. */
export function timesToSet(fstflags: i32): i32 {
  const atime = fstflags & (p1.FSTFLAG_ATIM | p1.FSTFLAG_ATIM_NOW);
  const mtime = fstflags & (p1.FSTFLAG_MTIM | p1.FSTFLAG_MTIM_NOW);
  if (fstflags != (atime | mtime) || popcnt(atime) > 1 || popcnt(mtime) > 1) return -EINVAL;
  const now = (atime & p1.FSTFLAG_ATIM_NOW ? ATIME_NOW : 0) | (mtime & p1.FSTFLAG_MTIM_NOW ? MTIME_NOW : 0);
  return (atime ? SET_ATIME : 0) | (mtime ? SET_MTIME : 0) | now;
}

export function openFlagsFrom(fdflags: i32): i32 {
  let flags = 0;
  if (fdflags & p1.FDFLAG_APPEND) flags |= O_APPEND;
  if (fdflags & p1.FDFLAG_NONBLOCK) flags |= O_NONBLOCK;
  if (fdflags & p1.FDFLAG_DSYNC) flags |= O_DSYNC;
  // Linux's O_RSYNC is O_SYNC.
  if (fdflags & (p1.FDFLAG_SYNC | p1.FDFLAG_RSYNC)) flags |= O_SYNC;
  return flags;
}

export function fdflagsOf(file: File): i32 {
  let fdflags = 0;
  if (file.appending) fdflags |= p1.FDFLAG_APPEND;
  if (file.nonblocking) fdflags |= p1.FDFLAG_NONBLOCK;
  if (file.flags & O_DSYNC) fdflags |= (file.flags & O_SYNC) == O_SYNC ? p1.FDFLAG_SYNC : p1.FDFLAG_DSYNC;
  return fdflags;
}
