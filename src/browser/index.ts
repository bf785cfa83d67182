// The entry wasi-linuxfs/browser: what only pages and Workers have a use for.

export { PersistentFileSystem } from "./persistent.js";
export { shareInput } from "./share-input.js";

export type { SharedInput } from "../io/shared-input.js";
export type { PersistentOptions, SaveOptions } from "./persistent.js";
