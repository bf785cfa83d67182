/* eslint-disable @typescript-eslint/no-explicit-any -- Implementations of node:fs differ in their overloads. */

/** The calls of node:fs that a store makes. A change that needs an optional call which is missing gives EPERM. */
export type NodeFsLike = Record<
  "lstatSync" | "fstatSync" | "readdirSync" | "readlinkSync" | "openSync" | "readSync" | "closeSync",
  (...args: any[]) => unknown
> &
  Partial<
    Record<
      | ("writeSync" | "ftruncateSync" | "fsyncSync" | "realpathSync")
      | ("mkdirSync" | "symlinkSync" | "linkSync" | "renameSync" | "unlinkSync" | "rmdirSync")
      | ("chmodSync" | "fchmodSync" | "lchownSync" | "fchownSync" | "lutimesSync" | "futimesSync"),
      (...args: any[]) => unknown
    >
  >;
