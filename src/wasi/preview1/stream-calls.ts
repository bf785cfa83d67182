// What the core asks about a guest's standard streams. assembly/preview1/streams.ts declares each of these.

import { ATIME_NOW, MTIME_NOW, SET_ATIME, SET_MTIME } from "../../../assembly/abi/core.js";
import { EBADF, EFBIG, EINVAL, ENODEV, ESPIPE } from "../../../assembly/abi/errno.js";
import * as linux from "../../../assembly/abi/linux.js";
import * as p1 from "../../../assembly/abi/preview1.js";
import type { Result } from "../../core/calls.js";
import type { HostDescriptor, NewTime } from "../../io/descriptor.js";
import { type StreamContext, type StreamImports, catchingStreamErrors, descriptorOf, transferCalls } from "./stdio.js";

/** Preview 1 has no type for a pipe, so a pipe's type is 0, "unknown". */
const FILETYPES: Record<number, number> = {
  [linux.S_IFREG]: p1.FILETYPE_REGULAR_FILE,
  [linux.S_IFDIR]: p1.FILETYPE_DIRECTORY,
  [linux.S_IFCHR]: p1.FILETYPE_CHARACTER_DEVICE,
  [linux.S_IFBLK]: p1.FILETYPE_BLOCK_DEVICE,
  [linux.S_IFSOCK]: p1.FILETYPE_SOCKET_STREAM,
};

const SEEKING_RIGHTS = p1.RIGHT_FD_SEEK | p1.RIGHT_FD_TELL;
const WRITING_RIGHTS = p1.RIGHT_FD_WRITE | p1.RIGHT_FD_ALLOCATE | p1.RIGHT_FD_FILESTAT_SET_SIZE;

export function streamCalls(context: StreamContext): StreamImports {
  const { guest, memory } = context;

  /** Makes an import that returns 0, or the errno that `call` has thrown. */
  function onDescriptor<Rest extends unknown[]>(call: (descriptor: HostDescriptor, ...rest: Rest) => Result | void) {
    return (stream: number, ...rest: Rest): Result =>
      catchingStreamErrors(() => call(descriptorOf(guest, stream)!, ...rest) ?? 0);
  }

  return {
    ...transferCalls(context),
    seek: (stream: number, offset: bigint, whence: number) =>
      BigInt(catchingStreamErrors(() => descriptorOf(guest, stream)!.seek(offset, whence))),
    truncate: onDescriptor((descriptor, size: bigint) => descriptor.truncate(size)),
    allocate: onDescriptor(allocate),
    sync: onDescriptor((descriptor, dataOnly: number) => descriptor.sync(dataOnly !== 0)),
    setTimes: onDescriptor((descriptor, which: number, atime: bigint, mtime: bigint) =>
      descriptor.setTimes(newTime(which, SET_ATIME, ATIME_NOW, atime), newTime(which, SET_MTIME, MTIME_NOW, mtime)),
    ),
    setAppending: onDescriptor((descriptor, appending: number) => descriptor.setAppending(appending !== 0)),
    isPipe: (stream: number) => descriptorOf(guest, stream)!.type === linux.S_IFIFO,
    putFilestat: onDescriptor((descriptor, user: number) =>
      putFilestat(descriptor, memory.record(user, p1.FILESTAT_BYTES)!),
    ),
    amendFdstat: onDescriptor((descriptor, user: number) =>
      amendFdstat(descriptor, memory.record(user, p1.FDSTAT_BYTES)!),
    ),
    close: onDescriptor((descriptor) => descriptor.close()),
  };
}

/** Node cannot set space aside, so the file only grows. */
function allocate(descriptor: HostDescriptor, offset: bigint, length: bigint): Result | void {
  if (offset < 0n || length <= 0n) return -EINVAL;
  if (accessMode(descriptor.flags()) === linux.O_RDONLY) return -EBADF;
  if (descriptor.type !== linux.S_IFREG) return descriptor.type === linux.S_IFIFO ? -ESPIPE : -ENODEV;
  const end = offset + length;
  if (end !== BigInt.asIntN(64, end)) return -EFBIG;
  if (end > descriptor.stat().size) descriptor.truncate(end);
}

function newTime(which: number, set: number, now: number, time: bigint): NewTime {
  if (!(which & set)) return "omit";
  return which & now ? "now" : time;
}

function putFilestat(descriptor: HostDescriptor, filestat: DataView): void {
  const { dev, ino, nlink, size, atimeNs, mtimeNs, ctimeNs } = descriptor.stat();
  const put = (field: number, value: bigint): void => filestat.setBigUint64(field, value, true);
  // Preview 1 has no time before 1970.
  const putTime = (field: number, time: bigint): void => put(field, time < 0n ? 0n : time);
  put(p1.FILESTAT_DEV, dev);
  put(p1.FILESTAT_INO, ino);
  put(p1.FILESTAT_FILETYPE, BigInt(FILETYPES[descriptor.type] ?? p1.FILETYPE_UNKNOWN));
  put(p1.FILESTAT_NLINK, nlink);
  put(p1.FILESTAT_SIZE, size);
  putTime(p1.FILESTAT_ATIM, atimeNs);
  putTime(p1.FILESTAT_MTIM, mtimeNs);
  putTime(p1.FILESTAT_CTIM, ctimeNs);
}

/** wasi-libc reads the access mode from the rights, and treats a character device that cannot seek as a terminal. */
function amendFdstat(descriptor: HostDescriptor, fdstat: DataView): void {
  const flags = descriptor.flags();
  const access = accessMode(flags);
  let rights = fdstat.getUint32(p1.FDSTAT_RIGHTS, true);
  if (!descriptor.seekable) rights &= ~SEEKING_RIGHTS;
  if (access === linux.O_RDONLY) rights &= ~WRITING_RIGHTS;
  if (access === linux.O_WRONLY) rights &= ~p1.RIGHT_FD_READ;
  fdstat.setUint8(p1.FDSTAT_FILETYPE, FILETYPES[descriptor.type] ?? p1.FILETYPE_UNKNOWN);
  fdstat.setUint16(p1.FDSTAT_FLAGS, fdstat.getUint16(p1.FDSTAT_FLAGS, true) | fdflagsFrom(flags ?? 0), true);
  fdstat.setUint32(p1.FDSTAT_RIGHTS, rights, true);
}

function accessMode(flags: number | undefined): number {
  return (flags ?? linux.O_RDWR) & linux.O_ACCMODE;
}

/** O_NONBLOCK is left out, because the guest has a flag of its own. */
function fdflagsFrom(flags: number): number {
  const append = flags & linux.O_APPEND ? p1.FDFLAG_APPEND : 0;
  if (!(flags & linux.O_DSYNC)) return append;
  return append | ((flags & linux.O_SYNC) === linux.O_SYNC ? p1.FDFLAG_SYNC : p1.FDFLAG_DSYNC);
}
