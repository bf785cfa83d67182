// A Worker that starts from a script of ours is sent the modules, already compiled. Its script then holds no second copy of them.

import type { Wasm } from "./wasm.js";

let received: Map<string, WebAssembly.Module>;

/** Takes what `modulesForThread` gave in the parent. */
export function receiveModules(modules: Map<string, WebAssembly.Module>): void {
  received = modules;
}

export const wasm: Wasm = {
  moduleOf: (key) => received.get(key)!,
  allowsTwoMemories: () => received.has("copy-core"),
};
