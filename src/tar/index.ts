// The entry wasi-linuxfs/tar. It stands apart so that a page without snapshots does not load it.

export { loadTar } from "./load.js";
export { saveTar } from "./save.js";

export type { LoadTarOptions } from "./load.js";
export type { TarProgress } from "./member.js";
export type { ProgressOptions } from "./options.js";
export type { SaveTarOptions } from "./save.js";
export type { TarSource } from "./source.js";
