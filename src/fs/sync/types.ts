import type { StatFs } from "../../core/records.js";
import type { Task } from "../../core/task.js";
import type { Encoding, FileData, Mode, OpenMode, PathLike, TimeLike } from "../conversions.js";
import type { Process } from "../process.js";
import type { BigIntStats, Dirent, Stats } from "../stats.js";

/** In Node, a `Buffer`. */
export type Bytes = typeof globalThis extends { Buffer: { isBuffer(value: unknown): value is infer B } }
  ? B
  : Uint8Array;

export type AsText = Encoding | { encoding?: Encoding | null } | null;
export type AsBytes = "buffer" | { encoding: "buffer" };
export type WriteOptions = { encoding?: Encoding | null; flag?: OpenMode; mode?: Mode };
export type ListOptions = { encoding?: Encoding | "buffer" | null; withFileTypes?: boolean; recursive?: boolean };
export type StatOptions = { bigint?: boolean; throwIfNoEntry?: boolean };

export interface StatCall {
  (path: PathLike, options?: { bigint?: false; throwIfNoEntry?: true }): Stats;
  (path: PathLike, options: { bigint: true; throwIfNoEntry?: true }): BigIntStats;
  (path: PathLike, options: { bigint?: false; throwIfNoEntry: boolean }): Stats | undefined;
  (path: PathLike, options: { bigint: true; throwIfNoEntry: boolean }): BigIntStats | undefined;
}

export type Position = number | bigint | null;

export interface TransferOptions {
  offset?: number;
  length?: number;
  position?: Position;
}

/** The first argument of each call's implementation. */
export interface Caller {
  readonly task: Task;
  readonly process: Process;
  /** Where one call is made of others, it calls them on this object, so that a subclass's overrides see them. */
  readonly fs: SyncCalls;
}

/** node:fs's synchronous calls, with Node's arguments, results and errors. They run as root, and start from `/`. */
export interface SyncCalls {
  readonly statSync: StatCall;
  readonly lstatSync: StatCall;
  readFileSync(file: PathLike | number, options?: { encoding?: null; flag?: OpenMode } | null): Bytes;
  readFileSync(file: PathLike | number, options: Encoding | { encoding: Encoding; flag?: OpenMode }): string;
  writeFileSync(file: PathLike | number, data: FileData, options?: Encoding | WriteOptions | null): void;
  appendFileSync(file: PathLike | number, data: FileData, options?: Encoding | WriteOptions | null): void;
  truncateSync(path: PathLike, size?: number): void;
  copyFileSync(from: PathLike, to: PathLike, mode?: number): void;
  mkdirSync(path: PathLike, options?: Mode | { recursive?: boolean; mode?: Mode } | null): string | undefined;
  mkdtempSync(prefix: PathLike, options?: AsText): string;
  mkdtempSync(prefix: PathLike, options: AsBytes): Bytes;
  readdirSync(
    path: PathLike,
    options?: Encoding | (ListOptions & { encoding?: Encoding | null; withFileTypes?: false }) | null,
  ): string[];
  readdirSync(path: PathLike, options: ListOptions & { encoding?: Encoding | null; withFileTypes: true }): Dirent[];
  readdirSync(
    path: PathLike,
    options: "buffer" | (ListOptions & { encoding: "buffer"; withFileTypes?: false }),
  ): Bytes[];
  readdirSync(path: PathLike, options: ListOptions & { encoding: "buffer"; withFileTypes: true }): Dirent<Bytes>[];
  unlinkSync(path: PathLike): void;
  rmdirSync(path: PathLike, options?: { recursive?: boolean }): void;
  rmSync(path: PathLike, options?: { recursive?: boolean; force?: boolean }): void;
  renameSync(from: PathLike, to: PathLike): void;
  linkSync(existing: PathLike, path: PathLike): void;
  symlinkSync(target: PathLike, path: PathLike): void;
  readlinkSync(path: PathLike, options?: AsText): string;
  readlinkSync(path: PathLike, options: AsBytes): Bytes;
  realpathSync(path: PathLike, options?: AsText): string;
  realpathSync(path: PathLike, options: AsBytes): Bytes;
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
  readSync(fd: number, buffer: ArrayBufferView, offset: number, length?: number, position?: Position): number;
  writeSync(fd: number, buffer: ArrayBufferView, options?: TransferOptions): number;
  writeSync(
    fd: number,
    buffer: ArrayBufferView,
    offset: number | null,
    length?: number | null,
    position?: Position,
  ): number;
  writeSync(fd: number, text: string, position?: Position, encoding?: Encoding | null): number;
  fstatSync(fd: number, options?: { bigint?: false }): Stats;
  fstatSync(fd: number, options: { bigint: true }): BigIntStats;
  ftruncateSync(fd: number, size?: number): void;
  fchmodSync(fd: number, mode: Mode): void;
  fchownSync(fd: number, uid: number, gid: number): void;
  futimesSync(fd: number, atime: TimeLike, mtime: TimeLike): void;
  fsyncSync(fd: number): void;
  fdatasyncSync(fd: number): void;
}
