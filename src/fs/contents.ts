// Opens, reads and writes whole files. These are the busiest calls, so they use the core directly and not `Process`.

import { AT_FDCWD } from "../../assembly/abi/linux.js";
import { codedError } from "../base/arguments.js";
import { errnoError } from "../base/errors.js";
import { isDirectory } from "../base/modes.js";
import { readStatMs } from "../core/records.js";
import type { Task } from "../core/task.js";
import { loop, noteDescriptor, once, step } from "./replay.js";
import type { Caller } from "./sync/types.js";

/** Node reads no larger file at once. */
const LARGEST_READ = 2 ** 31 - 1;
export const CHUNK_SIZE = 65_536;
/** For a store, which may have to be waited for each time, and gets a copy of all that it is offered. */
export const LARGE_CHUNK_SIZE = 1 << 20;

export function open({ task }: Caller, path: string, flags: number, mode: number = 0, dirfd = AT_FDCWD): number {
  const fd = step(openAt, task, dirfd, path, flags, mode);
  noteDescriptor(task, fd, true);
  return fd;
}

/** Returns the error, if there is one. The descriptor is closed in any case. */
export function close({ task }: Caller, fd: number): Error | undefined {
  const failure = step(errorOfClosing, task, fd);
  noteDescriptor(task, fd, false);
  return failure;
}

/**
 * Calls `use` and closes `fd`. A store may report a failed write only when the file is closed, so an error from closing
 * is thrown, unless `use` has already thrown.
 */
export function closing<T>(caller: Caller, fd: number, use: (fd: number) => T): T {
  let result: T;
  try {
    result = use(fd);
  } catch (error) {
    close(caller, fd);
    throw error;
  }
  const failure = close(caller, fd);
  if (failure) throw failure;
  return result;
}

/** Reads from the descriptor's position to the end. If it `isNew`, opening has just asked its store for the size. */
export function readAll({ task }: Caller, fd: number, isNew: boolean): Uint8Array {
  const size = step(sizeOf, task, fd, isNew);
  const read = once(() => ({ buffer: allocate(size), filled: 0 }));
  loop(() => {
    const { buffer, filled } = read;
    // The size is only a hint: the file may be growing, or be a FIFO. One more byte tells whether this is the end.
    const isFull = filled === buffer.length;
    const space = isFull ? new Uint8Array(1) : restOf(buffer, filled);
    const count = step(readSome, task, fd, space);
    if (isFull && count) {
      read.buffer = allocate(Math.max(filled + 1, Math.min(2 * filled + CHUNK_SIZE, LARGEST_READ)));
      read.buffer.set(buffer);
      read.buffer[filled] = space[0];
    }
    read.filled += count;
    return count > 0;
  });
  return read.filled === read.buffer.length ? read.buffer : read.buffer.subarray(0, read.filled);
}

export function writeAll({ task }: Caller, fd: number, bytes: Uint8Array): void {
  const count = bytes.length && step(writeSome, task, fd, bytes);
  if (count < bytes.length) writeRest(task, fd, bytes, count);
}

function writeRest(task: Task, fd: number, bytes: Uint8Array, start: number): void {
  const written = once(() => ({ count: start }));
  loop(() => {
    const count = step(writeSome, task, fd, restOf(bytes, written.count));
    return (written.count += count) < bytes.length;
  });
}

function openAt(task: Task, dirfd: number, path: string, flags: number, mode: number): number {
  return task.check(task.enter().openat(dirfd, task.path(path), flags, mode), "open", path);
}

function errorOfClosing(task: Task, fd: number): Error | undefined {
  const result = task.enter().close(fd);
  return result < 0 ? task.errorFor(result, "close") : undefined;
}

function sizeOf(task: Task, fd: number, isNew: boolean): number {
  const calls = task.enter();
  task.check(isNew ? calls.fstatCached(fd) : calls.fstat(fd), "fstat");
  const stat = readStatMs(task.core);
  return isDirectory(stat) ? 0 : stat.size;
}

function readSome(task: Task, fd: number, buffer: Uint8Array): number {
  return task.check(task.read(fd, buffer), "read");
}

function writeSome(task: Task, fd: number, bytes: Uint8Array): number {
  const count = task.check(task.write(fd, bytes), "write");
  if (count === 0) throw errnoError("EIO", "write");
  return count;
}

/** All at first. After a short transfer, offering all the rest again and again would take quadratic time. */
function restOf(bytes: Uint8Array, done: number): Uint8Array {
  return done ? bytes.subarray(done, done + LARGE_CHUNK_SIZE) : bytes;
}

function allocate(size: number): Uint8Array {
  if (size <= LARGEST_READ) return new Uint8Array(size);
  throw codedError(new RangeError(`File size (${size}) is greater than 2 GiB`), "ERR_FS_FILE_TOO_LARGE");
}
