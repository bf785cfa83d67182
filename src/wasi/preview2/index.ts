// The entry "wasi-linuxfs/preview2". `FileSystem` comes from the main entry.

export * from "../component/index.js";
export { WASI } from "./wasi.js";

export type { CommonDescriptor } from "../component/filesystem/descriptor.js";
export type { CliInterfaces } from "./cli.js";
export type { ClockInterfaces } from "./clocks.js";
export type { Descriptor, DirectoryEntryStream, FilesystemInterfaces } from "./filesystem.js";
export type { Preview2Interfaces, VersionedPreview2Interfaces, WASIImports } from "./imports.js";
export type { AnyPollable, Pollable } from "./io/poll.js";
export type { InputStream, IoError, OutputStream } from "./io/streams.js";
export type { HttpName } from "./network/http.js";
export type { SocketsName } from "./network/sockets.js";
