// Preview 1's calls that move bytes or entries.

import { ENTRY_COOKIE, ENTRY_NAME, ENTRY_NAME_LENGTH, ENTRY_TYPE, IOV_MAX, MAX_TRANSFER } from "../abi/core";
import { MODE_TO_TYPE_SHIFT, NAME_MAX, SCRATCH_SIZE } from "../abi/core";
import { EBADF, EFAULT, EINVAL, EISDIR, ENOTCAPABLE } from "../abi/errno";
import * as host from "../abi/host";
import { S_IFIFO } from "../abi/linux";
import * as p1 from "../abi/preview1";
import { AT_POSITION, iovec, mayTransfer, transferAll, transferEach } from "../calls/io";
import { beginListing, readEntry } from "../calls/list";
import { SCRATCH } from "../memory/buffers";
import { accessible, copyFromUser, copyToUser, loadUser64, storeUser32 } from "../memory/user";
import { File } from "../objects/file";
import { fileOf } from "../vfs/descriptors";
import { beginCall } from "../vfs/entry";
import { holdFile, releaseFile } from "../vfs/file";
import { checkRange, filetypeOf } from "./encoding";
import { begin } from "./rights";
import { streamNumber } from "./stream-files";
import * as streams from "./streams";

/** The most that `readEntry` writes. */
const LARGEST_ENTRY = ENTRY_NAME + NAME_MAX + 15;

export function fd_read(fd: i32, iovecs: usize, count: u32, moved: usize): i32 {
  return transfer(fd, false, iovecs, count, AT_POSITION, moved);
}

export function fd_write(fd: i32, iovecs: usize, count: u32, moved: usize): i32 {
  return transfer(fd, true, iovecs, count, AT_POSITION, moved);
}

export function fd_pread(fd: i32, iovecs: usize, count: u32, offset: i64, moved: usize): i32 {
  return offset < 0 ? EINVAL : transfer(fd, false, iovecs, count, offset, moved);
}

export function fd_pwrite(fd: i32, iovecs: usize, count: u32, offset: i64, moved: usize): i32 {
  return offset < 0 ? EINVAL : transfer(fd, true, iovecs, count, offset, moved);
}

/** Fills the buffer to its last byte unless the listing ends first, as preview 1 asks: the last entry may be cut. */
export function fd_readdir(fd: i32, buffer: usize, capacity: u32, cookie: u64, used: usize): i32 {
  const error =
    begin(fd, p1.RIGHT_FD_READDIR) ||
    checkRange(buffer, capacity) ||
    checkRange(used, sizeof<u32>()) ||
    beginListing(fileOf(fd));
  if (error) return -error;

  const file = fileOf(fd)!;
  let delivered: u32 = 0;
  let found = 1;
  while (found > 0 && delivered < capacity) {
    const room = capacity - delivered;
    let staged: u32 = 0;
    while (staged < min(room, <u32>(SCRATCH_SIZE - LARGEST_ENTRY))) {
      const entry = <usize>SCRATCH + staged;
      if ((found = readEntry(file, cookie, entry)) <= 0) break;
      store<u32>(entry, filetypeOf(load<i32>(entry, ENTRY_TYPE) << MODE_TO_TYPE_SHIFT), ENTRY_TYPE);
      cookie = load<u64>(entry, ENTRY_COOKIE);
      staged += ENTRY_NAME + load<u32>(entry, ENTRY_NAME_LENGTH);
    }
    // Reports the error even after some entries, since the guest would take a short buffer for the end of the
    // directory.
    if (found < 0) return -found;
    copyToUser(buffer + delivered, SCRATCH, min(staged, room));
    delivered += min(staged, room);
  }
  storeUser32(used, delivered);
  return 0;
}

function transfer(fd: i32, writing: bool, iovecs: usize, count: u32, offset: i64, moved: usize): i32 {
  let error = beginCall();
  if (error) return -error;
  const file = fileOf(fd);
  if ((error = mayTransfer(file, writing, offset) || checkTransferRights(file!, writing, offset))) return -error;
  if (count > <u32>IOV_MAX) return EINVAL;
  if (!accessible(iovecs, count * p1.IOVEC_BYTES) || !accessible(moved, sizeof<u32>())) return EFAULT;

  const total =
    count == 1 && file!.inode.isRegular && !host.takesBreaks
      ? transferOne(file!, writing, iovecs, offset)
      : takeIovecs(iovecs, count) || transferTaken(file!, writing, count, offset);
  if (total < 0) return -total;
  storeUser32(moved, total);
  return 0;
}

/** The usual case of a regular file and a single buffer, whose iovec need not be copied to SCRATCH. */
function transferOne(file: File, writing: bool, iovec: usize, offset: i64): i32 {
  const fields = loadUser64(iovec);
  const buffer = <usize>fields;
  const wanted = <u32>(fields >> 32);
  if (!accessible(buffer, wanted)) return -EFAULT;
  if (!wanted) return 0;
  const length = <i32>min(wanted, <u32>MAX_TRANSFER);
  return transferAll(file, writing, buffer, length, offset);
}

function transferTaken(file: File, writing: bool, count: u32, offset: i64): i32 {
  if (file.stream) return transferStream(file, writing, count, offset);
  if (overflows(file, count, offset)) return -EINVAL;
  if (file.inode.type != S_IFIFO && !host.takesBreaks) return transferEach(file, writing, count, offset);
  holdFile(file);
  const total = transferEach(file, writing, count, offset);
  releaseFile();
  return total;
}

function checkTransferRights(file: File, writing: bool, offset: i64): i32 {
  // To the guest, a descriptor without the right is one that was not opened for reading or writing. Linux gives EBADF.
  if (file.withheldRights & (writing ? p1.RIGHT_FD_WRITE : p1.RIGHT_FD_READ)) return -EBADF;
  if (file.inode.isDirectory) return -EISDIR;
  return offset != AT_POSITION && file.withheldRights & p1.RIGHT_FD_SEEK ? -ENOTCAPABLE : 0;
}

/** Copies the iovecs to SCRATCH, where the guest cannot change them, checks them, and cuts them to MAX_TRANSFER. */
function takeIovecs(iovecs: usize, count: u32): i32 {
  if (count == 1) store<u64>(SCRATCH, loadUser64(iovecs));
  else if (count) copyFromUser(SCRATCH, iovecs, count * p1.IOVEC_BYTES);
  let room = <u32>MAX_TRANSFER;
  for (let index: u32 = 0; index < count; index++) {
    const piece = iovec(index);
    if (!accessible(piece.buffer, piece.length)) return -EFAULT;
    piece.length = min(piece.length, room);
    room -= piece.length;
  }
  return 0;
}

function transferStream(file: File, writing: bool, count: u32, offset: i64): i32 {
  const stream = streamNumber(file);
  if (offset != AT_POSITION)
    return writing ? streams.writeAt(stream, count, offset) : streams.readAt(stream, count, offset);
  return writing ? streams.write(stream, count, file.flags) : streams.read(stream, count, file.flags);
}

/** Linux checks the whole range before it moves the first byte. */
function overflows(file: File, count: u32, offset: i64): bool {
  // A position that only the store knows is negative.
  let end = offset == AT_POSITION ? max<i64>(file.position, 0) : offset;
  for (let index: u32 = 0; index < count; index++) end += iovec(index).length;
  return end < 0;
}
