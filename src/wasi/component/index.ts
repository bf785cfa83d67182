// What the entries "wasi-linuxfs/preview2" and "wasi-linuxfs/preview3" both export.

export { WASIExit } from "../guest/exit.js";
export { loadComponent } from "./jco/load.js";
export { transpileOptions } from "./jco/options.js";

export type { CommonCliInterfaces, Token } from "./cli.js";
export type { ErrorCode } from "./errors.js";
export type { DescriptorFlags, DescriptorStat, DirectoryEntry, FileType, MetadataHash } from "./filesystem/records.js";
export type { NewTimestamp, OpenFlags, PathFlags } from "./filesystem/records.js";
export type { LoadedComponent } from "./jco/load.js";
export type { TranspileOptions } from "./jco/options.js";
export type { ComponentOptions as WASIOptions } from "./options.js";
export type { RandomInterfaces } from "./random.js";
export type { Instant } from "./time.js";
