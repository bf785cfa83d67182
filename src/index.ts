// The package's entry in browsers. Node's, ./node.ts, adds to it.

export * as constants from "./base/constants.js";
export { FileSystem } from "./fs/file-system.js";
export { addDevices } from "./wasi/guest/devices.js";
export { WASIExit } from "./wasi/guest/exit.js";
export { WASI } from "./wasi/preview1/wasi.js";
export { nodeFsStore } from "./stores/node-fs/index.js";
export { recover, recoverAsync } from "./stores/journal/recover.js";
export { Overlay } from "./stores/overlay.js";

export type { Capability, Credentials } from "./core/credentials.js";
export type { DirectoryEntry, ExactStat, Stat, StatFs, Time } from "./core/records.js";
export type { Path } from "./core/task.js";
export type { BeforeOpen, BeforeRemove, OpenEvent, RemoveEvent } from "./core/supervision.js";
export type { ErrnoError, ErrnoName } from "./base/errors.js";
export type { FileSystemOptions, MountOptions, OpenFile, Usage } from "./fs/file-system.js";
export type { DirectoryJSON, NestedDirectoryJSON } from "./fs/json.js";
export type { BigIntStats, Dirent, FileType, Stats, StatsBase } from "./fs/stats.js";
export type { Encoding, FileData, FileUrl, Mode, OpenMode, PathLike, TimeLike } from "./fs/conversions.js";
export type {
  Bytes,
  BytesOptions,
  FilePosition,
  ReaddirOptions,
  RemoveOptions,
  StatCall,
  SyncCalls,
  TextOptions,
  TransferOptions,
  WriteFileOptions,
} from "./fs/sync/types.js";
export type { CallName, WASICall, WASIImport } from "./wasi/preview1/signatures.js";
export type { Process } from "./fs/process.js";
export type * from "./stores/contract.js";
export type { NodeFsLike } from "./stores/node-fs/fs-like.js";
export type { RecoverOptions, Recovery } from "./stores/journal/recover.js";
export type {
  ApplyOptions,
  ApplyProgress,
  FileVersion,
  OverlayChange,
  OverlayDifference,
  OverlaySelection,
} from "./stores/overlay.js";
export type { ByteSource } from "./io/byte-source.js";
export type { InputOption, OutputOption } from "./io/streams.js";
export type { SharedInput } from "./io/shared-input.js";
export type { GuestOptions } from "./wasi/guest/options.js";
export type { SharedFileSystem } from "./fs/sharing.js";
export type { BindOptions, GuestInstance, WASIOptions } from "./wasi/preview1/wasi.js";
