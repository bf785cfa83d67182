// The entry "wasi-linuxfs/worker". `FileSystem` comes from the main entry.

export { run } from "./run.js";

export type { Program, RunOptions } from "./options.js";
