// The entry "wasi-linuxfs/preview2". `FileSystem` comes from the main entry.

export { WASIExit } from "../guest/exit.js";
export { WASI } from "./wasi.js";

export type { WASIImports } from "./imports.js";
export type { WASIOptions } from "./wasi.js";
