// The entry wasi-linuxfs/browser: what only pages and Workers have a use for.

export { directoryHandleStore } from "./folder/index.js";
export { PersistentFileSystem } from "./persistent.js";
export { shareInput } from "./share-input.js";

export type { SharedInput } from "../io/shared-input.js";
export type { TarProgress } from "../tar/member.js";
export type { ProgressOptions } from "../tar/options.js";
export type { DirectoryHandleLike } from "./folder/index.js";
export type { CloseOptions, PersistentOptions, SaveOptions } from "./persistent.js";
export type { ShareInputOptions } from "./share-input.js";
