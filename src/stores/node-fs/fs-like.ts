// Implementations of node:fs declare these calls with overloads that differ in detail, so the types here are loose.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type Call = (...args: any[]) => unknown;

type Reading = "lstatSync" | "fstatSync" | "readdirSync" | "readlinkSync" | "openSync" | "readSync" | "closeSync";
type Writing = "writeSync" | "ftruncateSync" | "fsyncSync";
type Naming = "mkdirSync" | "symlinkSync" | "linkSync" | "renameSync" | "unlinkSync" | "rmdirSync";
type Changing = "chmodSync" | "fchmodSync" | "lchownSync" | "fchownSync" | "lutimesSync" | "futimesSync";

export type ChangingCall = Writing | Naming | Changing;

/** The calls of node:fs that a store makes. Whatever needs one that is left out gives EPERM. */
export type NodeFsLike = Record<Reading, Call> & Partial<Record<ChangingCall | "realpathSync", Call>>;
