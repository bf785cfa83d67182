// The entry "wasi-linuxfs/worker". `FileSystem` comes from the main entry.

export { run } from "./run.js";

export type { Program } from "../program/source.js";
export type { RunOptions } from "./options.js";
