// Calls on descriptors.

import { checkBytes, checkInteger, checkOffset, invalidValue } from "../../base/arguments.js";
import { open } from "../contents.js";
import type { Encoding, Mode, OpenMode, PathLike, TimeLike } from "../conversions.js";
import { FIRST_DESCRIPTOR, named, toBytes, toDescriptor, toMode, toOpenFlags } from "../conversions.js";
import { toOwner, toPath, toSize, toTime } from "../conversions.js";
import { type BigIntStats, type Stats, readStats } from "../stats.js";
import type { Caller, FilePosition, TransferOptions } from "./types.js";

export function openSync(caller: Caller, path: PathLike, flags?: OpenMode | null, mode?: Mode | null): number {
  return open(caller, toPath(path), toOpenFlags(flags ?? "r"), toMode(mode ?? 0o666)) + FIRST_DESCRIPTOR;
}

export function closeSync({ process }: Caller, fd: number): void {
  process.close(toDescriptor(fd));
}

export function readSync(
  { task }: Caller,
  fd: number,
  buffer: ArrayBufferView,
  offset?: number | TransferOptions | null,
  length?: number,
  position?: FilePosition,
): number {
  const [descriptor, bytes] = [toDescriptor(fd), checkBytes(buffer, "buffer")];
  const options = toTransferOptions(offset, length, position);
  if (!bytes.length && options.length) throw invalidValue("buffer", "not empty", buffer);
  const part = select(bytes, options);
  // Node answers a read of nothing without looking at the descriptor.
  if (!part.length) return 0;
  const at = options.position ?? -1;
  if (typeof at !== "bigint") checkInteger(at, "position", -1, Number.MAX_SAFE_INTEGER);
  return task.check(task.read(descriptor, part, toOffset(at)), "read");
}

/** The arguments after a string are its position and its encoding. */
export function writeSync(
  { task }: Caller,
  fd: number,
  data: ArrayBufferView | string,
  offset?: number | TransferOptions | null,
  length?: number | Encoding,
  position?: FilePosition,
): number {
  const descriptor = toDescriptor(fd);
  if (typeof data === "string") {
    return task.check(task.write(descriptor, toBytes(data, length as Encoding), toWriteOffset(offset)), "write");
  }
  const options = toTransferOptions(offset, length as number, position);
  return task.check(task.write(descriptor, select(toBytes(data), options), toWriteOffset(options.position)), "write");
}

function toTransferOptions(
  offset: number | TransferOptions | null | undefined,
  length: number | undefined,
  position: FilePosition | undefined,
): TransferOptions {
  return offset && typeof offset === "object" ? offset : { offset: offset as number, length, position };
}

/** The part of `bytes` to read into or to write. */
function select(bytes: Uint8Array, options: TransferOptions): Uint8Array {
  const offset = checkInteger(options.offset ?? 0, "offset", 0, bytes.length);
  const length = checkInteger(options.length ?? bytes.length - offset, "length", 0, bytes.length - offset);
  return length === bytes.length ? bytes : bytes.subarray(offset, offset + length);
}

/** A missing or negative position means the descriptor's own. */
function toOffset(position: FilePosition | undefined): bigint | undefined {
  const offset = checkOffset(position ?? -1n, "position");
  return offset < 0n ? undefined : offset;
}

/** Node's writes ignore a position that is no number, and programs rely on it: `writeSync(fd, text, "utf8")`. */
function toWriteOffset(position: unknown): bigint | undefined {
  return typeof position === "number" || typeof position === "bigint" ? toOffset(position) : undefined;
}

export function fstatSync({ task }: Caller, fd: number, options?: { bigint?: boolean }): Stats | BigIntStats {
  const [descriptor, bigint] = [toDescriptor(fd), options?.bigint];
  task.check(task.enter().fstat(descriptor), "fstat");
  return readStats(task.core, bigint);
}

export function ftruncateSync({ process }: Caller, fd: number, size: number = 0): void {
  process.ftruncate(toDescriptor(fd), toSize(size));
}

export function fchmodSync({ process }: Caller, fd: number, mode: Mode): void {
  process.fchmod(toDescriptor(fd), toMode(mode));
}

export function fchownSync({ process }: Caller, fd: number, uid: number, gid: number): void {
  process.fchown(toDescriptor(fd), toOwner(uid, "uid"), toOwner(gid, "gid"));
}

export function futimesSync({ process }: Caller, fd: number, atime: TimeLike, mtime: TimeLike): void {
  named("futime", [], () => process.futimens(toDescriptor(fd), toTime(atime), toTime(mtime)));
}

export function fsyncSync({ process }: Caller, fd: number): void {
  process.fsync(toDescriptor(fd));
}

export function fdatasyncSync({ process }: Caller, fd: number): void {
  named("fdatasync", [], () => process.fsync(toDescriptor(fd)));
}
