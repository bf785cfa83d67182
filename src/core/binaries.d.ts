// The Wasm modules, which the build compiles from assembly/. scripts/binaries.js writes this module.

export type ModuleName = "core" | "gate" | "words" | "copy" | "relay" | "restart" | "ask" | "probe";

/** Each binary in base64, or if there is an `alphabet`, as ./wasm/packing.ts describes. */
export const texts: Record<ModuleName, string>;
export const alphabet: string;
/** For each module name from which a binary imports a memory, where that memory's five bytes of limits are. */
export const limitsAt: Partial<Record<ModuleName, Record<string, number>>>;

/** Only on workerd, which has no `texts`. */
export const imported: Partial<Record<string, WebAssembly.Module>>;

/** A hash of the core. */
export const digest: string;

/** For each call in assembly/mirror/outside.ts. */
export const storeRoutes: Record<string, import("./store-host.js").StoreRoute>;
