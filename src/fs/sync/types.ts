import type { StatFs } from "../../core/records.js";
import type { Task } from "../../core/task.js";
import type { Encoding, FileData, Mode, OpenMode, PathLike, TimeLike } from "../conversions.js";
import type { Process } from "../process.js";
import type { BigIntStats, Dirent, Stats } from "../stats.js";

/** In Node, a `Buffer`. */
export type Bytes = typeof globalThis extends { Buffer: { isBuffer(value: unknown): value is infer B } }
  ? B
  : Uint8Array;

export type TextOptions = Encoding | { encoding?: Encoding | null } | null;
export type BytesOptions = "buffer" | { encoding: "buffer" };
export type WriteFileOptions = { encoding?: Encoding | null; flag?: OpenMode; mode?: Mode; flush?: boolean };
export type ReaddirOptions = { encoding?: Encoding | "buffer" | null; withFileTypes?: boolean; recursive?: boolean };
export type StatOptions = { bigint?: boolean; throwIfNoEntry?: boolean };

export type RemoveOptions = { recursive?: boolean; force?: boolean; maxRetries?: number; retryDelay?: number };

export interface StatCall {
  (path: PathLike, options?: { bigint?: false; throwIfNoEntry?: true }): Stats;
  (path: PathLike, options: { bigint: true; throwIfNoEntry?: true }): BigIntStats;
  (path: PathLike, options: { bigint?: false; throwIfNoEntry: boolean }): Stats | undefined;
  (path: PathLike, options: { bigint: true; throwIfNoEntry: boolean }): BigIntStats | undefined;
}

export type FilePosition = number | bigint | null;

export interface TransferOptions {
  offset?: number;
  length?: number;
  position?: FilePosition;
}

/** The first argument of each call's implementation. */
export interface Caller {
  readonly task: Task;
  readonly process: Process;
  /** A call that is built on other calls makes them on this object, so that a subclass's overrides apply. */
  readonly fs: SyncCalls;
}

/** node:fs's synchronous calls, with Node's arguments, results and errors. They run as root, and start from `/`. */
export interface SyncCalls {
  readonly statSync: StatCall;
  readonly lstatSync: StatCall;
  readFileSync(file: PathLike | number, options?: { encoding?: null; flag?: OpenMode } | null): Bytes;
  readFileSync(file: PathLike | number, options: Encoding | { encoding: Encoding; flag?: OpenMode }): string;
  writeFileSync(file: PathLike | number, data: FileData, options?: Encoding | WriteFileOptions | null): void;
  appendFileSync(file: PathLike | number, data: FileData, options?: Encoding | WriteFileOptions | null): void;
  truncateSync(path: PathLike, size?: number): void;
  copyFileSync(from: PathLike, to: PathLike, mode?: number): void;
  mkdirSync(path: PathLike, options?: Mode | { recursive?: boolean; mode?: Mode } | null): string | undefined;
  mkdtempSync(prefix: PathLike, options?: TextOptions): string;
  mkdtempSync(prefix: PathLike, options: BytesOptions): Bytes;
  readdirSync(
    path: PathLike,
    options?: Encoding | (ReaddirOptions & { encoding?: Encoding | null; withFileTypes?: false }) | null,
  ): string[];
  readdirSync(path: PathLike, options: ReaddirOptions & { encoding?: Encoding | null; withFileTypes: true }): Dirent[];
  readdirSync(
    path: PathLike,
    options: "buffer" | (ReaddirOptions & { encoding: "buffer"; withFileTypes?: false }),
  ): Bytes[];
  readdirSync(path: PathLike, options: ReaddirOptions & { encoding: "buffer"; withFileTypes: true }): Dirent<Bytes>[];
  unlinkSync(path: PathLike): void;
  rmdirSync(path: PathLike, options?: Omit<RemoveOptions, "force">): void;
  rmSync(path: PathLike, options?: RemoveOptions): void;
  renameSync(from: PathLike, to: PathLike): void;
  linkSync(existing: PathLike, path: PathLike): void;
  symlinkSync(target: PathLike, path: PathLike, type?: "dir" | "file" | "junction" | null): void;
  readlinkSync(path: PathLike, options?: TextOptions): string;
  readlinkSync(path: PathLike, options: BytesOptions): Bytes;
  realpathSync(path: PathLike, options?: TextOptions): string;
  realpathSync(path: PathLike, options: BytesOptions): Bytes;
  statfsSync(path: PathLike, options?: { bigint?: false }): StatFs;
  statfsSync(path: PathLike, options: { bigint: true }): Record<keyof StatFs, bigint>;
  accessSync(path: PathLike, mode?: number | null): void;
  existsSync(path: PathLike): boolean;
  chmodSync(path: PathLike, mode: Mode): void;
  chownSync(path: PathLike, uid: number, gid: number): void;
  lchownSync(path: PathLike, uid: number, gid: number): void;
  utimesSync(path: PathLike, atime: TimeLike, mtime: TimeLike): void;
  lutimesSync(path: PathLike, atime: TimeLike, mtime: TimeLike): void;
  openSync(path: PathLike, flags?: OpenMode | null, mode?: Mode | null): number;
  closeSync(fd: number): void;
  readSync(fd: number, buffer: ArrayBufferView, options?: TransferOptions): number;
  readSync(fd: number, buffer: ArrayBufferView, offset: number, length?: number, position?: FilePosition): number;
  writeSync(fd: number, buffer: ArrayBufferView, options?: TransferOptions): number;
  writeSync(
    fd: number,
    buffer: ArrayBufferView,
    offset: number | null,
    length?: number | null,
    position?: FilePosition,
  ): number;
  writeSync(fd: number, text: string, position?: FilePosition, encoding?: Encoding | null): number;
  fstatSync(fd: number, options?: { bigint?: false }): Stats;
  fstatSync(fd: number, options: { bigint: true }): BigIntStats;
  ftruncateSync(fd: number, size?: number): void;
  fchmodSync(fd: number, mode: Mode): void;
  fchownSync(fd: number, uid: number, gid: number): void;
  futimesSync(fd: number, atime: TimeLike, mtime: TimeLike): void;
  fsyncSync(fd: number): void;
  fdatasyncSync(fd: number): void;
}
