import { errnoError, unless, type ErrnoName } from "../../base/errors.js";
import type { StoreFile, StoreHandle } from "../contract.js";
import { able } from "./open.js";
import { closeQuietly } from "./release.js";
import { ask, type Routine } from "./routine.js";

/** The most bytes that are read or written in one call. */
export const CHUNK_SIZE = 1 << 20;

/** Opens a file, runs `use` and closes it. A failed close counts as a failure, unless `use` has failed first. */
export function* withFile<Result>(open: () => StoreFile, use: (file: StoreFile) => Routine<Result>): Routine<Result> {
  const file = yield* ask(open);
  let result;
  try {
    result = yield* use(file);
  } catch (error) {
    yield* ask(() => closeQuietly(file));
    throw error;
  }
  yield* ask(() => file.close());
  return result;
}

export const sizeOf = (file: StoreFile): Routine<number> => ask(() => Number(file.stat().size));

/** These mean that flushing is not supported, and not that data was lost. */
const CANNOT_FLUSH: ErrnoName[] = ["EINVAL", "ENOSYS", "ENOTSUP"];

export function flushFile(file: StoreHandle): void {
  unless(CANNOT_FLUSH, () => file.sync?.());
}

/** Some systems cannot flush a directory, and none can flush one that may not be read. */
export function flushDirectory(directory: StoreHandle): void {
  unless([...CANNOT_FLUSH, "EACCES", "EPERM", "EISDIR", "EROFS"], () => directory.sync?.());
}

export function writeAll(file: StoreFile, bytes: Uint8Array, position: number, appending = false): void {
  for (let done = 0; done < bytes.length;) {
    const count = able(file, "write").write(done ? bytes.subarray(done) : bytes, position + done, appending);
    if (count <= 0) throw errnoError("EIO", "write");
    done += count;
  }
}

/** Gives fewer than `length` bytes only at the end of the file. */
export function readAll(file: Pick<StoreFile, "read">, position: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  const count = readInto(file, bytes, position);
  return count < length ? bytes.subarray(0, count) : bytes;
}

/** Fills `bytes`, unless the file ends first. Gives the count. */
export function readInto(file: Pick<StoreFile, "read">, bytes: Uint8Array, position: number): number {
  let done = 0;
  while (done < bytes.length) {
    const count = file.read(done ? bytes.subarray(done) : bytes, position + done);
    if (count === 0) break;
    done += count;
  }
  return done;
}

/** Splits a range into `[position, length]` pieces of at most `CHUNK_SIZE` bytes. */
export function* chunksOf(start: number, end: number): Generator<[number, number]> {
  for (let at = start; at < end; at += CHUNK_SIZE) yield [at, Math.min(CHUNK_SIZE, end - at)];
}

/** FNV-1a. It notices accidents and edits, and is no defence against forgery. `sum` continues an earlier result. */
export function checksum(bytes: Uint8Array, sum = 0x811c9dc5): number {
  for (let at = 0; at < bytes.length; at++) sum = Math.imul(sum ^ bytes[at], 0x01000193);
  return sum >>> 0;
}

export function* checksumOfFile(file: Pick<StoreFile, "read">, size: number): Routine<number | undefined> {
  let sum;
  for (const [position, length] of chunksOf(0, size)) {
    sum = checksum(yield* ask(() => readAll(file, position, length)), sum);
  }
  return sum;
}
