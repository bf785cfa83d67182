import { AT_FDCWD } from "../../../assembly/abi/linux.js";
import { checkBytes, checkInteger } from "../../base/arguments.js";
import type { Encoding, Mode, OpenMode, PathLike, TimeLike } from "../conversions.js";
import {
  FIRST_DESCRIPTOR,
  named,
  toBytes,
  toDescriptor,
  toMode,
  toNanoseconds,
  toOpenFlags,
  toPath,
} from "../conversions.js";
import { type BigIntStats, type Stats, toStats } from "../stats.js";
import type { Caller, Position, TransferOptions } from "./types.js";

export function openSync(caller: Caller, path: PathLike, flags?: OpenMode | null, mode?: Mode | null): number {
  const text = toPath(path);
  const open = (): number => caller.process.openat(AT_FDCWD, text, toOpenFlags(flags ?? "r"), toMode(mode ?? 0o666));
  return named("open", [text], open) + FIRST_DESCRIPTOR;
}

export function closeSync(caller: Caller, fd: number): void {
  caller.process.close(toDescriptor(fd));
}

export function readSync(
  caller: Caller,
  fd: number,
  buffer: ArrayBufferView,
  offset?: number | TransferOptions,
  length?: number,
  position?: Position,
): number {
  const [part, at] = select(
    checkBytes(buffer, "buffer"),
    typeof offset === "object" ? offset : { offset, length, position },
  );
  const [process, descriptor] = [caller.process, toDescriptor(fd)];
  return named("read", [], () =>
    at === undefined ? process.read(descriptor, part) : process.pread(descriptor, part, at),
  );
}

export function writeSync(caller: Caller, fd: number, data: ArrayBufferView | string, ...rest: unknown[]): number {
  const [offset, length, position] = rest;
  const options =
    typeof data === "string"
      ? { position: offset }
      : offset && typeof offset === "object"
        ? offset
        : { offset, length, position };
  const [part, at] = select(
    toBytes(data, typeof data === "string" ? (length as Encoding) : null),
    options as TransferOptions,
  );
  const [process, descriptor] = [caller.process, toDescriptor(fd)];
  return named("write", [], () =>
    at === undefined ? process.write(descriptor, part) : process.pwrite(descriptor, part, at),
  );
}

export function fstatSync(caller: Caller, fd: number, options?: { bigint?: boolean }): Stats | BigIntStats {
  return toStats(caller.process.fstat(toDescriptor(fd)), options?.bigint);
}

export function ftruncateSync(caller: Caller, fd: number, size: number = 0): void {
  caller.process.ftruncate(toDescriptor(fd), size < 0 ? 0 : size);
}

export function fchmodSync(caller: Caller, fd: number, mode: Mode): void {
  caller.process.fchmod(toDescriptor(fd), toMode(mode));
}

export function fchownSync(caller: Caller, fd: number, uid: number, gid: number): void {
  caller.process.fchown(toDescriptor(fd), uid, gid);
}

export function futimesSync(caller: Caller, fd: number, atime: TimeLike, mtime: TimeLike): void {
  named("futime", [], () => caller.process.futimens(toDescriptor(fd), toNanoseconds(atime), toNanoseconds(mtime)));
}

export function fsyncSync(caller: Caller, fd: number): void {
  caller.process.fsync(toDescriptor(fd));
}

export function fdatasyncSync(caller: Caller, fd: number): void {
  named("fdatasync", [], () => caller.process.fsync(toDescriptor(fd)));
}

/** The part of `bytes` to move, and where in the file, unless that is the descriptor's position. */
function select(bytes: Uint8Array, options: TransferOptions | null): [Uint8Array, number | bigint | undefined] {
  const offset = checkInteger(options?.offset ?? 0, "offset", 0, bytes.length);
  const length = checkInteger(options?.length ?? bytes.length - offset, "length", 0, bytes.length - offset);
  const position = options?.position ?? -1;
  return [bytes.subarray(offset, offset + length), position === -1 || position === -1n ? undefined : position];
}
