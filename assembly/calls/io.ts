// read(2), write(2) and their kin. `user` is an address in the caller's memory.

import { BETWEEN_BREAKS, ERESTARTSYS, MAX_TRANSFER } from "../abi/core";
import { EBADF, EFBIG, EINVAL, EISDIR, ESPIPE } from "../abi/errno";
import * as host from "../abi/host";
import { O_APPEND, O_NOATIME, SEEK_CUR, SEEK_END, SEEK_HOLE, SEEK_SET, S_IFIFO } from "../abi/linux";
import { SCRATCH } from "../memory/buffers";
import { File } from "../objects/file";
import { takeBreak } from "../objects/thread";
import { markAccessed } from "../vfs/atime";
import { dropPrivileges } from "../vfs/attributes";
import * as backing from "../vfs/backing";
import { fileOf } from "../vfs/descriptors";
import { notifyWrite } from "../vfs/notify";

/** In place of an offset: use the file's position, and move it. */
export const AT_POSITION: i64 = -1;

/** A buffer of the caller's, laid out as in preview 1. */
@unmanaged
export class Iovec {
  buffer: usize;
  length: u32;
}

export function iovec(index: u32): Iovec {
  return changetype<Iovec>(SCRATCH + index * offsetof<Iovec>());
}

export function read(fd: i32, user: usize, length: i32): i32 {
  const file = fileOf(fd);
  return mayTransfer(file, false, AT_POSITION) || transferAll(file!, false, user, length, AT_POSITION);
}

export function write(fd: i32, user: usize, length: i32): i32 {
  const file = fileOf(fd);
  return mayTransfer(file, true, AT_POSITION) || transferAll(file!, true, user, length, AT_POSITION);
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
  return mayTransfer(file, false, offset) || transferAll(file!, false, user, length, offset);
}

export function pwrite(fd: i32, user: usize, length: i32, offset: i64): i32 {
  if (offset < 0) return -EINVAL;
  const file = fileOf(fd);
  return mayTransfer(file, true, offset) || transferAll(file!, true, user, length, offset);
}

export function mayTransfer(file: File | null, writing: bool, offset: i64): i32 {
  if (!file) return -EBADF;
  if (offset != AT_POSITION && file.inode.type == S_IFIFO) return -ESPIPE;
  return (writing ? file.writable : file.readable) ? 0 : -EBADF;
}

/** Moves one buffer. A store in another thread gets it in pieces, since the bytes must fit the mailbox. */
export function transferAll(file: File, writing: bool, user: usize, length: i32, offset: i64): i32 {
  if (length <= BETWEEN_BREAKS || !backing.isInOtherThread(file.inode.volume))
    return writing ? writeFile(file, user, length, offset) : readFile(file, user, length, offset);
  iovec(0).buffer = user;
  iovec(0).length = length;
  return transferEach(file, writing, 1, offset);
}

/** Moves the first `count` iovecs in SCRATCH. If a store stops the call part way, the next try goes on from there. */
export function transferEach(file: File, writing: bool, count: u32, offset: i64): i32 {
  const inStore = file.dentry.outside;
  const largest = host.takesBreaks || backing.isInOtherThread(file.inode.volume) ? BETWEEN_BREAKS : MAX_TRANSFER;
  let total = inStore ? skip(host.movedBefore(), count) : 0;
  let atLastBreak = total;
  for (let index: u32 = 0; index < count;) {
    const piece = iovec(index);
    const length = min(<i32>piece.length, largest);
    if (!length) {
      index++;
      continue;
    }
    // A store may be slow to move even one byte.
    if (host.takesBreaks && total - atLastBreak >= (inStore ? 1 : BETWEEN_BREAKS)) {
      takeBreak();
      atLastBreak = total;
    }
    // A read that has some bytes does not wait for more.
    if (total && !writing && file.inode.type == S_IFIFO && backing.fifoReadiness(file, false) <= 0) break;
    const at = offset == AT_POSITION ? AT_POSITION : offset + total;
    const done = writing ? writeFile(file, piece.buffer, length, at) : readFile(file, piece.buffer, length, at);
    if (done == -ERESTARTSYS && inStore) {
      host.keepMoved(total);
      return done;
    }
    if (done < 0) return total ? total : done;
    total += done;
    if (done < length) break;
    piece.buffer += done;
    piece.length -= done;
  }
  return total;
}

/** Takes `moved` bytes off the start of the iovecs, and returns that count. */
function skip(moved: i32, count: u32): i32 {
  for (let index: u32 = 0, left = <u32>moved; left && index < count; index++) {
    const piece = iovec(index);
    const length = min(piece.length, left);
    piece.buffer += length;
    piece.length -= length;
    left -= length;
  }
  return moved;
}

function readFile(file: File, user: usize, length: i32, offset: i64): i32 {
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

function writeFile(file: File, user: usize, length: i32, offset: i64): i32 {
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
