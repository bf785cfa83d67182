// workerd compiles no Wasm from bytes, so there each module is imported from a file of its own.

import { imported } from "#binaries";
import { notOnWorkerd } from "../../base/workerd.js";
import type { Wasm } from "./wasm.js";

export const wasm: Wasm = {
  moduleOf(key) {
    if (!imported[key]) throw notOnWorkerd("A shared FileSystem", "has no threads");
    return imported[key];
  },

  allowsTwoMemories: () => true,
};
