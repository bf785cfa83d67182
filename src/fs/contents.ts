// Opens, reads and writes whole files. These are the busiest calls, so they use the core directly and not `Process`.

import { AT_FDCWD } from "../../assembly/abi/linux.js";
import { codedError } from "../base/arguments.js";
import { errnoError } from "../base/errors.js";
import { isDirectory } from "../base/modes.js";
import { readStatMs } from "../core/records.js";
import type { Caller } from "./sync/types.js";

/** Node reads no larger file at once. */
const LARGEST_READ = 2 ** 31 - 1;
export const CHUNK_SIZE = 65_536;

export function open({ task }: Caller, path: string, flags: number, mode: number = 0): number {
  return task.check(task.enter().openat(AT_FDCWD, task.path(path), flags, mode), "open", path);
}

/**
 * Calls `use` and closes `fd`. A store may report a failed write only when the file is closed, so an error from closing
 * is thrown, unless `use` has already thrown.
 */
export function closing<T>({ task }: Caller, fd: number, use: (fd: number) => T): T {
  let result: T;
  try {
    result = use(fd);
  } catch (error) {
    task.enter().close(fd);
    throw error;
  }
  task.check(task.enter().close(fd), "close");
  return result;
}

/** Reads from the descriptor's position to the end. */
export function readAll({ task }: Caller, fd: number): Uint8Array {
  task.check(task.enter().fstat(fd), "fstat");
  const stat = readStatMs(task.core);
  let buffer = allocate(isDirectory(stat) ? 0 : stat.size);
  for (let filled = 0; ;) {
    if (filled < buffer.length) {
      const count = task.check(task.read(fd, filled ? buffer.subarray(filled) : buffer), "read");
      if (count === 0) return buffer.subarray(0, filled);
      filled += count;
    } else {
      // The size is only a hint: the file may be growing, or be a FIFO. One more byte tells whether this is the end.
      const next = new Uint8Array(1);
      if (task.check(task.read(fd, next), "read") === 0) return buffer;
      const full = buffer;
      buffer = allocate(Math.max(filled + 1, Math.min(2 * filled + CHUNK_SIZE, LARGEST_READ)));
      buffer.set(full);
      buffer[filled++] = next[0];
    }
  }
}

export function writeAll({ task }: Caller, fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) {
    const count = task.check(task.write(fd, at ? bytes.subarray(at) : bytes), "write");
    if (count === 0) throw errnoError("EIO", "write");
    at += count;
  }
}

function allocate(size: number): Uint8Array {
  if (size <= LARGEST_READ) return new Uint8Array(size);
  throw codedError(new RangeError(`File size (${size}) is greater than 2 GiB`), "ERR_FS_FILE_TOO_LARGE");
}
