// The entry "wasi-linuxfs/plugin". `FileSystem` comes from the main entry.

export { compile } from "./compile.js";

export type { Program } from "../program/source.js";
export type { ComponentOptions } from "../wasi/component/options.js";
export type { CompiledProgram } from "./compile.js";
export type { CallOptions, CompileOptions, PluginOptions } from "./options.js";
export type { Plugin } from "./plugin.js";
