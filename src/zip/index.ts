// The entry wasi-linuxfs/zip for browsers, and its types. node.ts is the same with paths.

import type { FileSystem } from "../fs/file-system.js";
import type { AsyncStore } from "../stores/contract.js";
import { loadZipWith, type LoadZipOptions } from "./load.js";
import type { ZipSource } from "./open.js";
import { openZipStore, type ZipStoreOptions } from "./store.js";

export { saveZip } from "./save.js";

export type { TarProgress } from "../tar/member.js";
export type { ProgressOptions } from "../tar/options.js";
export type { LoadZipOptions } from "./load.js";
export type { ZipOptions, ZipSource } from "./open.js";
export type { SaveZipOptions } from "./save.js";
export type { ZipStoreOptions } from "./store.js";

/**
 * A zip or a wheel as a read-only store. Only the list of members is read now, and each file when it is used. From bytes
 * or a path every call is synchronous. From a URL or a Blob, reading a file or a symlink may have to wait.
 *
 * @example
 * ```js
 * import { FileSystem } from "wasi-linuxfs";
 * import { saveZip, zipStore } from "wasi-linuxfs/zip";
 *
 * const archive = await new Response(saveZip(FileSystem.fromJSON({ "/lib/motd": "hello" }))).arrayBuffer();
 * const fs = new FileSystem();
 * fs.mount("/usr", await zipStore(archive));
 * console.log(fs.readFileSync("/usr/lib/motd", "utf8"));
 * ```
 * ```text
 * hello
 * ```
 */
export function zipStore(source: ZipSource, options?: ZipStoreOptions): Promise<AsyncStore>;
export function zipStore(...args: [ZipSource, ZipStoreOptions?]): Promise<AsyncStore> {
  return openZipStore(undefined, ...args);
}

/**
 * Unpacks a zip into `fs`. The whole archive is read and checked first and then unpacked in one synchronous step, so no
 * guest or thread sees a part of it. After a failure `fs` is as it was.
 *
 * @example
 * ```js
 * import { FileSystem } from "wasi-linuxfs";
 * import { loadZip, saveZip } from "wasi-linuxfs/zip";
 *
 * const archive = await new Response(saveZip(FileSystem.fromJSON({ "/main.py": "print(1)" }))).blob();
 * const fs = FileSystem.fromJSON({ "/app": null });
 * await loadZip(fs, archive, { directory: "/app" });
 * console.log(fs.readFileSync("/app/main.py", "utf8"));
 * ```
 * ```text
 * print(1)
 * ```
 */
export function loadZip(fs: FileSystem, source: ZipSource, options?: LoadZipOptions): Promise<void>;
export function loadZip(...args: [FileSystem, ZipSource, LoadZipOptions?]): Promise<void> {
  return loadZipWith(undefined, ...args);
}
