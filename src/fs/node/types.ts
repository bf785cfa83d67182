// The type of `nodeFs`. Where @types/node is loaded it is Node's own, whatever that version is. A project without
// @types/node gets the shorter description below.

import type { Credentials } from "../../core/credentials.js";
import type { InputOption, OutputOption } from "../../io/streams.js";
import type { Encoding, FileData, Mode, OpenMode, PathLike, TimeLike } from "../conversions.js";
import type { BigIntStats, Dirent, Stats } from "../stats.js";
import type { Bytes, ReaddirOptions, SyncCalls, WriteFileOptions } from "../sync/types.js";

export interface NodeFsOptions {
  /**
   * Where relative paths start: an absolute path, or a function such as `process.cwd` that is asked at each use.
   * `/` unless given.
   */
  cwd?: PathLike | (() => PathLike);
  /** Who makes the calls. Root unless given. With this, descriptors are not shared with the `FileSystem`. */
  credentials?: Credentials;
  /** What descriptor 0 reads, in any form that `WASI` takes. A descriptor whose stream is not given is closed. */
  stdin?: InputOption;
  stdout?: OutputOption;
  stderr?: OutputOption;
}

/** @internal An interval. While it is referenced, as it is at first, it keeps a Node process running. */
export interface Ticker {
  stop(): void;
  ref(): void;
  unref(): void;
}

/* eslint-disable @typescript-eslint/no-explicit-any, @typescript-eslint/ban-ts-comment */

// prettier-ignore
/** @ts-ignore The import fails only without @types/node, and then the other branch is taken. */
export type NodeFs = typeof globalThis extends { Buffer: unknown; process: unknown } ? typeof import("node:fs") : PortableFs;

/** Each synchronous call with a callback in place of its result, and the rest of node:fs. */
export type PortableFs = SyncCalls & {
  [Name in keyof SyncCalls as Name extends `${infer Stem}Sync` ? Stem : never]: (
    ...args: [...args: unknown[], callback: (error: any, ...results: any[]) => void]
  ) => void;
} & Record<
    "cp" | "glob" | "opendir" | "readv" | "writev" | `${"cp" | "glob" | "opendir" | "readv" | "writev"}Sync`,
    (...args: any[]) => any
  > &
  Record<"createReadStream" | "createWriteStream" | "watchFile" | "unwatchFile", (...args: any[]) => any> & {
    constants: Readonly<Record<string, number>>;
    promises: PortablePromises;
    watch(
      path: PathLike,
      listener?: (eventType: "rename" | "change", filename: string | null) => void,
    ): PortableWatcher;
    watch(
      path: PathLike,
      options: { recursive?: boolean; signal?: object },
      listener?: (eventType: "rename" | "change", filename: string | null) => void,
    ): PortableWatcher;
  };

export interface PortableWatcher {
  on(event: "change" | "close" | "error" | "overflow", listener: (...args: any[]) => void): this;
  close(): void;
}

export type PortablePromises = {
  [
    Name in
      | "access"
      | "chmod"
      | "chown"
      | "copyFile"
      | "lchown"
      | "link"
      | "mkdir"
      | "rename"
      | "rm"
      | "rmdir"
      | "symlink"
      | "truncate"
      | "unlink"
  ]: (...args: Parameters<SyncCalls[`${Name}Sync`]>) => Promise<ReturnType<SyncCalls[`${Name}Sync`]>>;
} & Record<"mkdtemp" | "readlink" | "realpath", (path: PathLike) => Promise<string>> &
  Record<"utimes" | "lutimes", (path: PathLike, atime: TimeLike, mtime: TimeLike) => Promise<void>> &
  Record<
    "writeFile" | "appendFile",
    (
      path: PathLike,
      data: FileData | Iterable<FileData> | AsyncIterable<FileData>,
      options?: Encoding | WriteFileOptions,
    ) => Promise<void>
  > &
  Record<
    "stat" | "lstat",
    {
      (path: PathLike, options?: { bigint?: false }): Promise<Stats>;
      (path: PathLike, options: { bigint: true }): Promise<BigIntStats>;
    }
  > &
  Record<"cp" | "opendir" | "statfs", (...args: any[]) => Promise<any>> &
  Record<"glob" | "watch", (...args: any[]) => AsyncIterable<any>> & {
    constants: Readonly<Record<string, number>>;
    open(path: PathLike, flags?: OpenMode, mode?: Mode): Promise<any>;
    readFile(path: PathLike, options?: { encoding?: null }): Promise<Bytes>;
    readFile(path: PathLike, options: Encoding | { encoding: Encoding }): Promise<string>;
    readdir(path: PathLike, options?: ReaddirOptions & { withFileTypes?: false }): Promise<string[]>;
    readdir(path: PathLike, options: ReaddirOptions & { withFileTypes: true }): Promise<Dirent[]>;
  };
