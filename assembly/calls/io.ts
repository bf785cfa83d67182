// read(2), write(2) and their kin. `user` is an address in the caller's memory.

import { MAX_TRANSFER } from "../abi/core";
import { EBADF, EFBIG, EINVAL, EISDIR, ENXIO, ESPIPE } from "../abi/errno";
import { O_DSYNC, O_NOATIME, SEEK_CUR, SEEK_DATA, SEEK_END, SEEK_HOLE, SEEK_SET, S_IFIFO } from "../abi/linux";
import { refresh } from "../mirror/mirror";
import * as outside from "../mirror/outside";
import { RegularFile, readContents, seekData, seekHole, writeContents } from "../tmpfs/contents";
import { readDevice, writeDevice } from "../tmpfs/devices";
import { Fifo, fifoReadiness, readFifo, writeFifo } from "../tmpfs/fifo";
import { markAccessed } from "../vfs/atime";
import { dropPrivileges } from "../vfs/attributes";
import { fileOf } from "../vfs/descriptors";
import { File } from "../vfs/file";
import { Special, markModified } from "../vfs/inode";
import { isSpecial } from "../vfs/permission";

/** In place of an offset: use the file's position, and move it. */
export const AT_POSITION: i64 = -1;

export function read(fd: i32, user: usize, length: i32): i32 {
  const file = fileOf(fd);
  return mayTransfer(file, false, AT_POSITION) || readFile(file!, user, length, AT_POSITION);
}

export function write(fd: i32, user: usize, length: i32): i32 {
  const file = fileOf(fd);
  return mayTransfer(file, true, AT_POSITION) || writeFile(file!, user, length, AT_POSITION);
}

export function pread(fd: i32, user: usize, length: i32, offset: i64): i32 {
  if (offset < 0) return -EINVAL;
  const file = fileOf(fd);
  return mayTransfer(file, false, offset) || readFile(file!, user, length, offset);
}

export function pwrite(fd: i32, user: usize, length: i32, offset: i64): i32 {
  if (offset < 0) return -EINVAL;
  const file = fileOf(fd);
  return mayTransfer(file, true, offset) || writeFile(file!, user, length, offset);
}

export function mayTransfer(file: File | null, writing: bool, offset: i64): i32 {
  if (!file) return -EBADF;
  if (offset != AT_POSITION && file.inode.type == S_IFIFO) return -ESPIPE;
  return (writing ? file.writable : file.readable) ? 0 : -EBADF;
}

export function readFile(file: File, user: usize, length: i32, offset: i64): i32 {
  const inode = file.inode;
  const position = offset == AT_POSITION ? file.position : offset;
  if (position + length < 0) return -EINVAL;
  if (!inode.isRegular) return readSpecial(file, user, length);
  const count = file.dentry.outside
    ? outside.read(file, user, length, position)
    : readContents(changetype<RegularFile>(inode), user, length, position);
  if (count > 0 && offset == AT_POSITION) file.position = position + count;
  markRead(file);
  return count;
}

export function writeFile(file: File, user: usize, length: i32, offset: i64): i32 {
  const inode = file.inode;
  let position = offset == AT_POSITION ? file.position : offset;
  if (position + length < 0) return -EINVAL;
  if (!inode.isRegular) return writeSpecial(file, user, length);
  if (length == 0) return 0;
  let error: i32;
  // As on Linux, O_APPEND wins even over the offset that pwrite was given.
  if (file.appending) {
    if ((error = refresh(file.dentry, file))) return error;
    position = inode.size;
    if (position == i64.MAX_VALUE) return -EFBIG;
    length = <i32>min(<i64>length, i64.MAX_VALUE - position);
  }
  if ((error = dropPrivileges(file))) return error;
  // As on Linux, the times move even if there turns out to be no room.
  markModified(inode);
  const count = file.dentry.outside
    ? writeOutside(file, user, length, position)
    : writeContents(changetype<RegularFile>(inode), user, length, position);
  if (count < 0) return count;
  if (offset == AT_POSITION) file.position = position + count;
  return count;
}

export function lseek(fd: i32, offset: i64, whence: i32): i64 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  if (<u32>whence > <u32>SEEK_HOLE) return -EINVAL;
  if (file.inode.type == S_IFIFO) return -ESPIPE;
  if (isSpecial(file.inode)) return 0;
  let position = offset;
  if (whence == SEEK_CUR) {
    position += file.position;
  } else if (whence != SEEK_SET) {
    if (file.inode.isDirectory) return -EINVAL;
    const error = refresh(file.dentry, file);
    if (error) return error;
    if (whence == SEEK_END) position += file.inode.size;
    else if ((position = seekExtent(file, offset, whence)) < 0) return position;
  }
  return position < 0 ? -EINVAL : (file.position = position);
}

export function fsync(fd: i32): i32 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  if (isSpecial(file.inode)) return -EINVAL;
  return file.dentry.outside ? outside.sync(file.dentry, file) : 0;
}

/** For poll: a count of bytes that could move now, NOT_READY, HUNG_UP or an error. */
export function readiness(fd: i32, forWriting: bool): i32 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  const inode = file.inode;
  if (inode.type == S_IFIFO) return fifoReadiness(changetype<Fifo>(inode), forWriting);
  if (forWriting || !inode.isRegular) return 0;
  return refresh(file.dentry, file) || <i32>max(min(inode.size - file.position, MAX_TRANSFER), 0);
}

export function markRead(file: File): void {
  if (!(file.flags & O_NOATIME)) markAccessed(file.mount, file.inode);
}

function readSpecial(file: File, user: usize, length: i32): i32 {
  const inode = file.inode;
  if (inode.isDirectory) return -EISDIR;
  if (length == 0) return 0;
  if (inode.type != S_IFIFO) return readDevice(changetype<Special>(inode), user, length);
  const count = readFifo(changetype<Fifo>(inode), file, user, length);
  if (count > 0) markRead(file);
  return count;
}

function writeSpecial(file: File, user: usize, length: i32): i32 {
  const inode = file.inode;
  if (inode.type != S_IFIFO) return writeDevice(changetype<Special>(inode), length);
  const count = length ? writeFifo(changetype<Fifo>(inode), file, user, length) : 0;
  if (count > 0 && file.mount.writable) markModified(inode);
  return count;
}

function writeOutside(file: File, user: usize, length: i32, position: i64): i32 {
  const count = outside.write(file, user, length, position, file.appending);
  // O_SYNC includes this bit.
  return count > 0 && file.flags & O_DSYNC ? outside.sync(file.dentry, file) || count : count;
}

function seekExtent(file: File, offset: i64, whence: i32): i64 {
  const inode = changetype<RegularFile>(file.inode);
  if (!file.dentry.outside) return whence == SEEK_DATA ? seekData(inode, offset) : seekHole(inode, offset);
  // A store's file counts as data throughout.
  if (offset < 0 || offset >= inode.size) return -ENXIO;
  return whence == SEEK_DATA ? offset : inode.size;
}
