// The WASI hosts that are compared. Each id names a module here, whose `createWasi({ args, preopen, scratch })` gives
// the guest an empty directory at `preopen`. `scratch` is an empty folder on the machine, for hosts that need one.
// The result has `getImportObject`, `start` and `initialize`, as node:wasi does. Ours also have `close` and `fs`.

export const LINUXFS = { id: "linuxfs", label: "wasi-linuxfs" };
export const LINUXFS_HOST_DIRECTORY = { id: "linuxfs-host-directory", label: "wasi-linuxfs, host directory" };
export const NODE_WASI = { id: "node-wasi", label: "node:wasi" };
export const BROWSER_WASI_SHIM = { id: "browser-wasi-shim", label: "browser_wasi_shim" };
export const WASM_UTIL = { id: "wasm-util", label: "wasm-util + memfs" };

/** Not a WASI host but a yardstick: the guest, built for the machine itself. */
export const NATIVE = { id: "native", label: "native Linux" };
