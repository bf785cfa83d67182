// read(2), write(2) and their kin. `user` is an address in the caller's memory.

import { MAX_TRANSFER } from "../abi/core";
import { EBADF, EFBIG, EINVAL, EISDIR, ESPIPE } from "../abi/errno";
import { O_APPEND, O_NOATIME, SEEK_CUR, SEEK_END, SEEK_HOLE, SEEK_SET, S_IFIFO } from "../abi/linux";
import { File } from "../objects/file";
import { markAccessed } from "../vfs/atime";
import { dropPrivileges } from "../vfs/attributes";
import * as backing from "../vfs/backing";
import { fileOf } from "../vfs/descriptors";
import { notifyWrite } from "../vfs/notify";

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

/**
 * One write as if the file were open with O_APPEND. In WASI 0.2 and 0.3, a stream appends and its descriptor does not.
 */
export function append(fd: i32, user: usize, length: i32): i32 {
  const file = fileOf(fd);
  if (!file || !file.inode.isRegular) return write(fd, user, length);
  const flags = file.flags;
  file.flags |= O_APPEND;
  const count = write(fd, user, length);
  file.flags = flags;
  return count;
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
  const error = backing.loadPosition(file);
  if (error) return error;
  const position = offset == AT_POSITION ? file.position : offset;
  if (position + length < 0) return -EINVAL;
  if (!inode.isRegular) return readSpecial(file, user, length);
  const count = backing.read(file, user, length, position);
  if (count > 0 && offset == AT_POSITION) file.position = position + count;
  markRead(file);
  return count;
}

export function writeFile(file: File, user: usize, length: i32, offset: i64): i32 {
  const inode = file.inode;
  let error = file.appending ? 0 : backing.loadPosition(file);
  if (error) return error;
  let position = offset == AT_POSITION ? file.position : offset;
  if (position + length < 0) return -EINVAL;
  if (!inode.isRegular) return writeSpecial(file, user, length);
  if (length == 0) return 0;
  // As on Linux, O_APPEND wins even over the offset that pwrite was given.
  if (file.appending) {
    const appended = offset == AT_POSITION ? dropPrivileges(file) || backing.appendUnseen(file, user, length) : 0;
    if (appended > 0) notifyWrite(file, appended);
    if (appended) return appended;
    if ((error = backing.refresh(file.dentry, file))) return error;
    position = inode.size;
    if (position == i64.MAX_VALUE) return -EFBIG;
    length = <i32>min(<i64>length, i64.MAX_VALUE - position);
  }
  if ((error = dropPrivileges(file))) return error;
  const count = backing.write(file, user, length, position);
  notifyWrite(file, count);
  if (count < 0) return count;
  if (offset == AT_POSITION) file.position = position + count;
  return count;
}

export function lseek(fd: i32, offset: i64, whence: i32): i64 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  if (<u32>whence > <u32>SEEK_HOLE) return -EINVAL;
  if (file.inode.type == S_IFIFO) return -ESPIPE;
  if (file.inode.isSpecial) return 0;
  let position = offset;
  if (whence == SEEK_CUR) {
    const error = backing.loadPosition(file);
    if (error) return error;
    position += file.position;
  } else if (whence != SEEK_SET) {
    if (file.inode.isDirectory) return -EINVAL;
    const error = backing.refresh(file.dentry, file);
    if (error) return error;
    if (whence == SEEK_END) position += file.inode.size;
    else if ((position = backing.seekExtent(file, offset, whence)) < 0) return position;
  }
  return position < 0 ? -EINVAL : (file.position = position);
}

export function fsync(fd: i32): i32 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  if (file.inode.isSpecial) return -EINVAL;
  return backing.sync(file);
}

/** For poll: a count of bytes that could move now, NOT_READY, HUNG_UP or an error. */
export function readiness(fd: i32, forWriting: bool): i32 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  const inode = file.inode;
  if (inode.type == S_IFIFO) return backing.fifoReadiness(file, forWriting);
  if (forWriting || !inode.isRegular) return 0;
  const error = backing.loadPosition(file) || backing.refresh(file.dentry, file);
  return error || <i32>max(min(inode.size - file.position, MAX_TRANSFER), 0);
}

export function markRead(file: File): void {
  if (!(file.flags & O_NOATIME)) markAccessed(file.mount, file.inode);
}

function readSpecial(file: File, user: usize, length: i32): i32 {
  if (file.inode.isDirectory) return -EISDIR;
  const count = length ? backing.readSpecial(file, user, length) : 0;
  if (count > 0 && file.inode.type == S_IFIFO) markRead(file);
  return count;
}

function writeSpecial(file: File, user: usize, length: i32): i32 {
  const count = backing.writeSpecial(file, user, length);
  if (count > 0 && file.inode.type == S_IFIFO && file.mount.writable) notifyWrite(file, count);
  return count;
}
