import type { ModuleName } from "#binaries";

/** Where the package's own Wasm modules come from. The build picks one of the files beside this as "#wasm". */
export interface Wasm {
  /** `shared` names the imports whose memories are shared. `key` stands for both that and `name`. */
  moduleOf(key: string, name: ModuleName, shared: string[]): WebAssembly.Module;
  allowsTwoMemories(): boolean;
}
