// The WASI hosts that are compared. Each has a module here, whose `createWasi({ args, preopen, scratch, files })` gives
// the guest a directory at `preopen`. A host that needs a real folder shows `scratch` there. One that is `inMemory`
// starts with `files`, a list of relative paths with their bytes, and has `readFile(path)` to get a file back.
// The result has `getImportObject`, `start` and `initialize`, as node:wasi does. Ours also have `close` and `fs`.

export const LINUXFS = { id: "linuxfs", label: "wasi-linuxfs", inMemory: true };
export const LINUXFS_HOST_DIRECTORY = { id: "linuxfs-host-directory", label: "wasi-linuxfs, host directory" };
export const NODE_WASI = { id: "node-wasi", label: "node:wasi" };
export const BROWSER_WASI_SHIM = { id: "browser-wasi-shim", label: "browser_wasi_shim", inMemory: true };
export const WASM_UTIL = { id: "wasm-util", label: "wasm-util + memfs" };

/** Ours on a host directory, in other settings. */
const variant = (id, label, options) => ({ id, label, module: LINUXFS_HOST_DIRECTORY.id, options });
export const AS_USER = variant("user", "As a user", { user: true });
export const CACHED = variant("cache", "With `cache`", { cache: true });
export const CACHED_AS_USER = variant("cache-user", "With `cache`, as a user", { cache: true, user: true });
export const UNDER_RUN = variant("run", "Under `run`", { worker: true });

/** Emscripten's own filesystems, for programs that it built. */
export const MEMFS = { id: "memfs", label: "MEMFS", inMemory: true };
export const NODEFS = { id: "nodefs", label: "NODEFS" };

/** Not a WASI host but a yardstick: the guest, built for the machine itself. */
export const NATIVE = { id: "native", label: "native Linux" };

export const HOSTS = [
  ...[LINUXFS, LINUXFS_HOST_DIRECTORY, AS_USER, CACHED, CACHED_AS_USER, UNDER_RUN],
  ...[NODE_WASI, BROWSER_WASI_SHIM, WASM_UTIL, MEMFS, NODEFS, NATIVE],
];

export const hostWithId = (id) => HOSTS.find((host) => host.id === id);

/** Resolves to the `createWasi` of a host. */
export async function loadHost({ id, module = id, options }) {
  const { createWasi } = await import(new URL(`${module}.js`, import.meta.url));
  return (settings) => createWasi({ ...settings, ...options });
}
