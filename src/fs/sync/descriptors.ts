// Calls on descriptors.

import { open } from "../contents.js";
import type { Encoding, Mode, OpenMode, PathLike, TimeLike } from "../conversions.js";
import { FIRST_DESCRIPTOR, named, toDescriptor, toMode, toOpenFlags } from "../conversions.js";
import { toOwner, toPath, toSize, toTime } from "../conversions.js";
import { mustHaveNoLine } from "../lines.js";
import { isReplaying } from "../replay.js";
import { type BigIntStats, type Stats, readStats } from "../stats.js";
import { toRead, toWrite } from "./transfers.js";
import type { Caller, FilePosition, TransferOptions } from "./types.js";

export function openSync(caller: Caller, path: PathLike, flags?: OpenMode | null, mode?: Mode | null): number {
  return open(caller, toPath(path), toOpenFlags(flags ?? "r"), toMode(mode ?? 0o666)) + FIRST_DESCRIPTOR;
}

export function closeSync({ task, process }: Caller, fd: number): void {
  if (!isReplaying()) mustHaveNoLine(task, fd);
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
  const descriptor = toDescriptor(fd);
  const { bytes, at } = toRead(buffer, offset, length, position);
  // Node answers a read of nothing without looking at the descriptor.
  return bytes.length && task.check(task.read(descriptor, bytes, at), "read");
}

export function writeSync(
  { task }: Caller,
  fd: number,
  data: ArrayBufferView | string,
  offset?: number | TransferOptions | null,
  length?: number | Encoding,
  position?: FilePosition,
): number {
  const descriptor = toDescriptor(fd);
  const { bytes, at } = toWrite(data, offset, length, position);
  return task.check(task.write(descriptor, bytes, at), "write");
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
