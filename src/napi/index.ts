// The types of the entry "wasi-linuxfs/napi". Its other exports are for napi-rs's loaders alone.

import type { FileSystem } from "../fs/file-system.js";

/**
 * Runs `load`, which must import a package that napi-rs has built for WASI, and resolves to its result. That package and
 * all of its threads then see the shared filesystem `fs` as `/`. Rejects with the code `ERR_WASI_NO_ADDON` if no addon
 * has taken the filesystem, as when the package is native or has been imported before.
 *
 * @example
 * ```js
 * import { FileSystem } from "wasi-linuxfs";
 * import { withNapi } from "wasi-linuxfs/napi";
 *
 * const fs = new FileSystem({ shared: true });
 * // A loader does this, among other things. Import one here, such as that of @rolldown/browser.
 * await withNapi(fs, async () => new (await import("node:wasi")).WASI({ version: "preview1" }));
 * console.log(fs.openFiles().map(({ path, holders }) => [path, holders[0].name]));
 * ```
 *
 * ```text
 * [ [ '/', 'napi' ] ]
 * ```
 */
export declare function withNapi<T>(fs: FileSystem, load: () => T | Promise<T>): Promise<T>;
