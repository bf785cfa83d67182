// The entry wasi-linuxfs/tar. It is separate so that a page that uses no archives does not load this code.

export { loadTar } from "./load.js";
export { saveTar } from "./save.js";

export type { LoadTarOptions } from "./load.js";
export type { TarProgress } from "./member.js";
export type { ProgressOptions } from "./options.js";
export type { SaveTarOptions } from "./save.js";
export type { TarSource } from "./load.js";
