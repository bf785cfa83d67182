// Preview 1's calls on descriptors, apart from reading, writing and listing, which are in io.ts.

import { EBADF, EINVAL, EISDIR, ENOTCAPABLE, ENOTSOCK, EPERM, ESPIPE } from "../abi/errno";
import { O_APPEND, O_NONBLOCK, SEEK_CUR, SEEK_END, S_IFIFO } from "../abi/linux";
import * as p1 from "../abi/preview1";
import { futimens } from "../calls/attributes";
import { fsync, lseek } from "../calls/io";
import { fallocate, ftruncate } from "../calls/truncate";
import { storeUser64 } from "../memory/user";
import * as backing from "../vfs/backing";
import { close, fileOf, install } from "../vfs/descriptors";
import { beginCall } from "../vfs/entry";
import { File } from "../objects/file";
import { closeFile } from "../vfs/file";
import { ALL_FDFLAGS, checkRange, fdflagsOf, filetypeOfFile, openFlagsFrom, putFilestat, timesToSet } from "./encoding";
import { timestampFrom } from "./encoding";
import { begin, grant, rightsOf } from "./rights";
import { closeStreamIfUnused, isHostDescriptor, streamNumber } from "./stream-files";
import * as streams from "./streams";

export function fd_close(fd: i32): i32 {
  let error = beginCall();
  if (error) return -error;
  const stream = hostStreamOf(fileOf(fd));
  error = close(fd);
  if (stream >= 0) closeStreamIfUnused(stream);
  return -error;
}

export function fd_renumber(fd: i32, to: i32): i32 {
  const error = beginOpen(fd, 0) || beginOpen(to, 0);
  if (error || fd == to) return -error;
  const stream = hostStreamOf(fileOf(to));
  closeFile(fileOf(to)!);
  install(to, fileOf(fd));
  install(fd, null);
  if (stream >= 0) closeStreamIfUnused(stream);
  return 0;
}

export function fd_seek(fd: i32, offset: i64, whence: i32, result: usize): i32 {
  const onlyAsks = whence == SEEK_CUR && offset == 0;
  const error = beginOpen(fd, onlyAsks ? p1.RIGHT_FD_TELL : p1.RIGHT_FD_SEEK) || checkRange(result, sizeof<u64>());
  if (error) return -error;
  if (<u32>whence > <u32>SEEK_END) return EINVAL;
  if (fileOf(fd)!.inode.isDirectory) return EISDIR;
  const stream = hostStreamOf(fileOf(fd));
  const position = stream < 0 ? lseek(fd, offset, whence) : streams.seek(stream, offset, whence);
  if (position < 0) return <i32>-position;
  storeUser64(result, position);
  return 0;
}

export function fd_tell(fd: i32, result: usize): i32 {
  return fd_seek(fd, 0, SEEK_CUR, result);
}

export function fd_sync(fd: i32): i32 {
  return -(begin(fd, p1.RIGHT_FD_SYNC) || sync(fd, false));
}

export function fd_datasync(fd: i32): i32 {
  return -(begin(fd, p1.RIGHT_FD_DATASYNC) || sync(fd, true));
}

/** Advice is checked and then, as tmpfs does, ignored. */
export function fd_advise(fd: i32, offset: i64, length: i64, advice: i32): i32 {
  const error = beginOpen(fd, p1.RIGHT_FD_ADVISE);
  if (error) return -error;
  const stream = hostStreamOf(fileOf(fd));
  if (stream < 0 ? fileOf(fd)!.inode.type == S_IFIFO : streams.isPipe(stream)) return ESPIPE;
  return offset < 0 || length < 0 || <u32>advice > <u32>p1.ADVICE_NOREUSE ? EINVAL : 0;
}

export function fd_allocate(fd: i32, offset: i64, length: i64): i32 {
  const error = begin(fd, p1.RIGHT_FD_ALLOCATE);
  if (error) return -error;
  const stream = writableHostStreamOf(fileOf(fd));
  return -(stream < 0 ? fallocate(fd, offset, length) : streams.allocate(stream, offset, length));
}

export function fd_filestat_get(fd: i32, filestat: usize): i32 {
  const error = beginOpen(fd, p1.RIGHT_FD_FILESTAT_GET) || checkRange(filestat, p1.FILESTAT_BYTES);
  if (error) return -error;
  const file = fileOf(fd)!;
  if (isHostDescriptor(file)) return -streams.putFilestat(streamNumber(file), filestat);
  return -(backing.refresh(file.dentry, file) || putFilestat(filestat, file.inode, filetypeOfFile(file)));
}

export function fd_filestat_set_size(fd: i32, size: i64): i32 {
  const error = begin(fd, p1.RIGHT_FD_FILESTAT_SET_SIZE);
  if (error) return -error;
  const stream = writableHostStreamOf(fileOf(fd));
  return -(stream < 0 || size < 0 ? ftruncate(fd, size) : streams.truncate(stream, size));
}

export function fd_filestat_set_times(fd: i32, atime: u64, mtime: u64, fstflags: i32): i32 {
  const which = timesToSet(fstflags);
  if (which < 0) return -which;
  const error = beginOpen(fd, p1.RIGHT_FD_FILESTAT_SET_TIMES);
  if (error) return -error;
  const stream = hostStreamOf(fileOf(fd));
  if (stream >= 0) return -streams.setTimes(stream, which, timestampFrom(atime), timestampFrom(mtime));
  return -futimens(fd, which, timestampFrom(atime), timestampFrom(mtime));
}

export function fd_fdstat_get(fd: i32, fdstat: usize): i32 {
  const error = beginOpen(fd, 0) || checkRange(fdstat, p1.FDSTAT_BYTES);
  if (error) return -error;
  const file = fileOf(fd)!;
  storeUser64(fdstat, (<u64>filetypeOfFile(file)) | ((<u64>fdflagsOf(file)) << (8 * p1.FDSTAT_FLAGS)));
  storeUser64(fdstat + p1.FDSTAT_RIGHTS, rightsOf(file));
  storeUser64(fdstat + p1.FDSTAT_INHERITING, file.inheritingRights);
  return isHostDescriptor(file) ? -streams.amendFdstat(streamNumber(file), fdstat) : 0;
}

/** Like F_SETFL, this leaves the flags that ask for synchronous writes as they were. */
export function fd_fdstat_set_flags(fd: i32, fdflags: i32): i32 {
  const error = beginOpen(fd, p1.RIGHT_FD_FDSTAT_SET_FLAGS);
  if (error) return -error;
  if (fdflags & ~ALL_FDFLAGS) return EINVAL;
  const file = fileOf(fd)!;
  const changed = (file.flags ^ openFlagsFrom(fdflags)) & (O_APPEND | O_NONBLOCK);
  if (changed & O_APPEND && file.inode.isAppendOnly) return EPERM;
  // O_APPEND is set on the host's descriptor, unless the guest asked for it when opening /dev/stdout or the like.
  if (isHostDescriptor(file) && !file.appending) {
    file.flags ^= changed & O_NONBLOCK;
    return -streams.setAppending(streamNumber(file), (fdflags & p1.FDFLAG_APPEND) != 0);
  }
  file.flags ^= changed;
  return 0;
}

export function fd_fdstat_set_rights(fd: i32, rights: u64, inheriting: u64): i32 {
  const error = beginOpen(fd, 0);
  if (error) return -error;
  const file = fileOf(fd)!;
  if (rights & ~(<u64>rightsOf(file)) || inheriting & ~(<u64>file.inheritingRights)) return ENOTCAPABLE;
  grant(file, <i32>rights, <i32>inheriting);
  return 0;
}

// A guest cannot make a socket. A standard stream that is one can be used only through the calls for files.

export function sock_accept(fd: i32, _flags: i32, _accepted: usize): i32 {
  return notSocket(fd);
}

export function sock_recv(fd: i32, _iovecs: usize, _count: u32, _flags: i32, _moved: usize, _outFlags: usize): i32 {
  return notSocket(fd);
}

export function sock_send(fd: i32, _iovecs: usize, _count: u32, _flags: i32, _moved: usize): i32 {
  return notSocket(fd);
}

export function sock_shutdown(fd: i32, _how: i32): i32 {
  return notSocket(fd);
}

function notSocket(fd: i32): i32 {
  return -beginOpen(fd, 0) || ENOTSOCK;
}

function sync(fd: i32, dataOnly: bool): i32 {
  const stream = hostStreamOf(fileOf(fd));
  return stream < 0 ? fsync(fd) : streams.sync(stream, dataOnly);
}

/** The number of the stream, if `file` is a descriptor of the host. Otherwise -1. */
function hostStreamOf(file: File | null): i32 {
  return isHostDescriptor(file) ? streamNumber(file!) : -1;
}

/**
 * Like `hostStreamOf`, but -1 if the guest may not write, so that the core's own call runs and gives the right error.
 */
function writableHostStreamOf(file: File | null): i32 {
  return file && file.writable ? hostStreamOf(file) : -1;
}

/** Like `begin`, and gives EBADF if the descriptor is not open. */
function beginOpen(fd: i32, needed: i32): i32 {
  return begin(fd, needed) || (fileOf(fd) ? 0 : -EBADF);
}
