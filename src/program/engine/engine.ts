import type { Bytes } from "../../wasi/component/binary.js";

/** What Node can do with a program and a browser cannot. The build picks one of the two as "#engine". */
export interface Engine {
  /** The `files` that jco makes of a component. */
  transpile(component: Uint8Array): Promise<Record<string, string | object>>;
  /** The binary that `module` was compiled from, or nothing if the engine will not tell. */
  bytesOf(module: WebAssembly.Module): Promise<Bytes | undefined>;
}
