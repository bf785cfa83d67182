import { syncBuiltinESMExports } from "node:module";
import nodeWasi from "node:wasi";
import type { Invitation } from "../wasi/guest/joining.js";
import type { WASIOptions } from "../wasi/preview1/wasi.js";
import { AddonWASI } from "./addon.js";

/** Returns a function that puts node:wasi's own class back. */
export function replaceWASI(invitation: Invitation): () => void {
  class WASI extends AddonWASI {
    constructor(options?: WASIOptions) {
      super(invitation, options);
    }
  }
  return replace(nodeWasi, "WASI", WASI);
}

/** Replaces an export of one of Node's modules, for `require` and `import` alike. Returns a function that undoes it. */
export function replace(module: object, name: string, value: unknown): () => void {
  const set = (to: unknown): void => {
    Reflect.set(module, name, to);
    syncBuiltinESMExports();
  };
  const original = Reflect.get(module, name);
  set(value);
  return () => set(original);
}
