import { syncBuiltinESMExports } from "node:module";
import type { Invitation } from "../wasi/guest/joining.js";
import type { WASIOptions } from "../wasi/preview1/wasi.js";
import { AddonWASI } from "./addon.js";

let isSyncing = false;

/** Stands in for node:wasi's class. */
export function wasiClass(invite: () => Invitation): unknown {
  return class WASI extends AddonWASI {
    constructor(options?: WASIOptions) {
      super(invite(), options);
    }
  };
}

/**
 * Replaces an export of one of Node's modules, for `require` and `import` alike, and calls `onRead` when a program reads
 * the property. Returns a function that undoes it.
 */
export function replaceExport(module: object, name: string, value: unknown, onRead = (): void => {}): () => void {
  const define = (descriptor: PropertyDescriptor): void => {
    Object.defineProperty(module, name, descriptor);
    isSyncing = true;
    syncBuiltinESMExports();
    isSyncing = false;
  };
  const original = Object.getOwnPropertyDescriptor(module, name)!;
  define({ get: () => (isSyncing || onRead(), value), set: (to) => (value = to) });
  return () => define(original);
}
