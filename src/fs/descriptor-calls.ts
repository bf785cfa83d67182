import { AT_FDCWD } from "../../assembly/abi/linux.js";
import { checkBytes, checkInteger } from "../base/arguments.js";
import type { Process } from "./process.js";
import type { Encoding, Mode, OpenMode, PathLike, TimeLike } from "./conversions.js";
import {
  FIRST_DESCRIPTOR,
  named,
  toBytes,
  toDescriptor,
  toMode,
  toNanoseconds,
  toOpenFlags,
  toPath,
} from "./conversions.js";
import { type BigIntStats, type Stats, toStats } from "./stats.js";

type Position = number | bigint | null;

export interface TransferOptions {
  offset?: number;
  length?: number;
  position?: Position;
}

/** node:fs's synchronous calls on descriptors. */
export class DescriptorCalls {
  readonly #process: Process;

  /** @internal */
  constructor(process: Process) {
    this.#process = process;
  }

  openSync(path: PathLike, flags?: OpenMode | null, mode?: Mode | null): number {
    const text = toPath(path);
    const open = (): number => this.#process.openat(AT_FDCWD, text, toOpenFlags(flags ?? "r"), toMode(mode ?? 0o666));
    return named("open", [text], open) + FIRST_DESCRIPTOR;
  }

  closeSync(fd: number): void {
    this.#process.close(toDescriptor(fd));
  }

  readSync(fd: number, buffer: ArrayBufferView, options?: TransferOptions): number;
  readSync(fd: number, buffer: ArrayBufferView, offset: number, length?: number, position?: Position): number;
  readSync(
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
    const [process, descriptor] = [this.#process, toDescriptor(fd)];
    return named("read", [], () =>
      at === undefined ? process.read(descriptor, part) : process.pread(descriptor, part, at),
    );
  }

  writeSync(fd: number, buffer: ArrayBufferView, options?: TransferOptions): number;
  writeSync(
    fd: number,
    buffer: ArrayBufferView,
    offset: number | null,
    length?: number | null,
    position?: Position,
  ): number;
  writeSync(fd: number, text: string, position?: Position, encoding?: Encoding | null): number;
  writeSync(fd: number, data: ArrayBufferView | string, ...rest: unknown[]): number {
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
    const [process, descriptor] = [this.#process, toDescriptor(fd)];
    return named("write", [], () =>
      at === undefined ? process.write(descriptor, part) : process.pwrite(descriptor, part, at),
    );
  }

  fstatSync(fd: number, options?: { bigint?: false }): Stats;
  fstatSync(fd: number, options: { bigint: true }): BigIntStats;
  fstatSync(fd: number, options?: { bigint?: boolean }): Stats | BigIntStats {
    return toStats(this.#process.fstat(toDescriptor(fd)), options?.bigint);
  }

  ftruncateSync(fd: number, size: number = 0): void {
    this.#process.ftruncate(toDescriptor(fd), size < 0 ? 0 : size);
  }

  fchmodSync(fd: number, mode: Mode): void {
    this.#process.fchmod(toDescriptor(fd), toMode(mode));
  }

  fchownSync(fd: number, uid: number, gid: number): void {
    this.#process.fchown(toDescriptor(fd), uid, gid);
  }

  futimesSync(fd: number, atime: TimeLike, mtime: TimeLike): void {
    named("futime", [], () => this.#process.futimens(toDescriptor(fd), toNanoseconds(atime), toNanoseconds(mtime)));
  }

  fsyncSync(fd: number): void {
    this.#process.fsync(toDescriptor(fd));
  }

  fdatasyncSync(fd: number): void {
    named("fdatasync", [], () => this.#process.fsync(toDescriptor(fd)));
  }
}

/** The part of `bytes` to move, and where in the file, unless that is the descriptor's position. */
function select(bytes: Uint8Array, options: TransferOptions | null): [Uint8Array, number | bigint | undefined] {
  const offset = checkInteger(options?.offset ?? 0, "offset", 0, bytes.length);
  const length = checkInteger(options?.length ?? bytes.length - offset, "length", 0, bytes.length - offset);
  const position = options?.position ?? -1;
  return [bytes.subarray(offset, offset + length), position === -1 || position === -1n ? undefined : position];
}
