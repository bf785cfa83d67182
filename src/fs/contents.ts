// Whole files, through a `Process`.

import { AT_FDCWD, O_CREAT, O_EXCL, O_RDONLY, O_WRONLY, S_IFDIR, S_IFMT } from "../../assembly/abi/linux.js";
import { codedError } from "../base/arguments.js";
import { errnoError } from "../base/errors.js";
import { PERMISSIONS } from "../base/modes.js";
import type { Process } from "./process.js";
import { named } from "./conversions.js";

/** As in Node. */
const LARGEST_READ = 2 ** 31 - 1;
const CHUNK = 65_536;

export function withFile<T>(process: Process, path: string, flags: number, mode: number, use: (fd: number) => T): T {
  const fd = named("open", [path], () => process.openat(AT_FDCWD, path, flags, mode));
  try {
    return use(fd);
  } finally {
    process.close(fd);
  }
}

/** From the descriptor's position to the end. */
export function readAll(process: Process, fd: number): Uint8Array {
  const { size, mode } = process.fstat(fd);
  // The byte to spare lets the read that finds the end fit without growing the buffer.
  let buffer = allocate(((mode & S_IFMT) === S_IFDIR ? 0 : size) + 1);
  let filled = 0;
  for (let count; (count = process.read(fd, buffer.subarray(filled)));) {
    filled += count;
    if (filled < buffer.length) continue;
    const full = buffer;
    (buffer = allocate(2 * filled + CHUNK)).set(full);
  }
  return buffer.subarray(0, filled);
}

export function writeAll(process: Process, fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) {
    const count = process.write(fd, bytes.subarray(at));
    if (count === 0) throw errnoError("EIO", "write");
    at += count;
  }
}

export function copyFile(process: Process, from: string, to: string, exclusive: boolean): void {
  withFile(process, from, O_RDONLY, 0, (source) => {
    const { dev, ino, mode } = process.fstat(source);
    if ((mode & S_IFMT) === S_IFDIR) throw errnoError("EISDIR");
    withFile(process, to, O_WRONLY | O_CREAT | (exclusive ? O_EXCL : 0), mode & PERMISSIONS, (target) => {
      const existing = process.fstat(target);
      if (existing.dev === dev && existing.ino === ino) return;
      process.ftruncate(target, 0);
      process.fchmod(target, mode & PERMISSIONS);
      const chunk = new Uint8Array(CHUNK);
      for (let count; (count = process.read(source, chunk));) writeAll(process, target, chunk.subarray(0, count));
    });
  });
}

function allocate(size: number): Uint8Array {
  if (size - 1 <= LARGEST_READ) return new Uint8Array(size);
  throw codedError(new RangeError(`File size (${size - 1}) is greater than 2 GiB`), "ERR_FS_FILE_TOO_LARGE");
}
