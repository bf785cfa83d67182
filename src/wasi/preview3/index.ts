// The entry "wasi-linuxfs/preview3". `FileSystem` comes from the main entry.

export * from "../component/index.js";
export { WASI } from "./wasi.js";

export type { CliInterfaces } from "./cli.js";
export type { ClockInterfaces } from "./clocks.js";
export type { Descriptor, DescriptorType } from "./filesystem.js";
export type { Preview3Interfaces, WASIImports } from "./imports.js";
export type { NetworkName } from "./network.js";
export type { FilesystemError, Outcome, StdioError } from "./results.js";
export type { ByteStream } from "./to-guest.js";
