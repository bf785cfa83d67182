// The package's entry in browsers. Node's, ./node.ts, adds to it.

export * as constants from "../assembly/abi/linux.js";
export { FileSystem } from "./file-system/file-system.js";
export { WASIExit } from "./guest/exit.js";
export { WASI } from "./preview1/wasi.js";
export { nodeFsStore } from "./stores/node-fs.js";
export { Overlay } from "./stores/overlay/index.js";

export type { Capability, Credentials } from "./core/credentials.js";
export type { DirectoryEntry, Stat, StatFs } from "./core/records.js";
export type { BeforeRemove, RemoveEvent } from "./core/supervision.js";
export type { ErrnoError, ErrnoName } from "./errors.js";
export type { FileSystemOptions, OpenFile, Usage } from "./file-system/file-system.js";
export type { DirectoryJSON, NestedDirectoryJSON } from "./file-system/json.js";
export type { BigIntStats, Dirent, Stats } from "./file-system/stats.js";
export type { WASIImport } from "./preview1/signatures.js";
export type { WASIOptions } from "./preview1/wasi.js";
export type { Process } from "./process.js";
export type * from "./store.js";
export type { NodeFsLike } from "./stores/node-fs-like.js";
export type { OverlayChange } from "./stores/overlay/index.js";
