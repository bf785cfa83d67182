import { invalidType } from "../../base/arguments.js";
import { refuseArguments } from "../../base/options.js";
import { FileTimes } from "../../io/file-times.js";
import type { Store } from "../contract.js";
import { neverWaits } from "../common/open.js";
import { Backend } from "./backend.js";
import { CheckedDirectory } from "./checked-directory.js";
import { CheckedTree } from "./checked-tree.js";
import { DiskDirectory } from "./disk/directory.js";
import type { NodeFsLike } from "./fs-like.js";
import { isMemfs, withoutPermissionChecks } from "./memfs-permissions.js";

const NEEDED = ["lstatSync", "fstatSync", "readdirSync", "readlinkSync", "openSync", "readSync", "closeSync"] as const;

/**
 * The directory `path` of an object shaped like node:fs, such as a memfs `Volume`, as a store.
 *
 * @example
 * ```js
 * import { Volume } from "memfs";
 * import { FileSystem, nodeFsStore } from "wasi-linuxfs";
 *
 * const volume = Volume.fromJSON({ "/app/old.log": "", "/app/main.py": "" });
 * const fs = new FileSystem();
 * fs.mount("/work", nodeFsStore(volume, "/app"));
 * fs.unlinkSync("/work/old.log");
 * console.log(volume.readdirSync("/app"));
 * ```
 *
 * ```text
 * [ 'main.py' ]
 * ```
 */
export function nodeFsStore(fsLike: NodeFsLike, path?: string): Store;
export function nodeFsStore(fsLike: NodeFsLike, path: string = "/", ...extra: unknown[]): Store {
  const missing = NEEDED.find((name) => typeof fsLike?.[name] !== "function");
  if (missing) throw invalidType("fsLike", `an object shaped like node:fs, with ${missing}`, fsLike);
  if (typeof path !== "string") throw invalidType("path", "a string", path);
  refuseArguments(extra, "nodeFsStore()");
  const backend = new Backend(isMemfs(fsLike) ? withoutPermissionChecks(fsLike) : fsLike, {
    isKernel: false,
    isWindows: globalThis.process?.platform === "win32",
    // Numeric flags differ between implementations; these strings do not.
    openFlags: ({ write }) => (write ? "r+" : "r"),
    times: new FileTimes(false),
  });
  const tree = new CheckedTree(backend);
  return {
    facts: { inodeSpace: fsLike },
    open: neverWaits(() => {
      const top = new CheckedDirectory(tree, (fsLike.realpathSync?.(path) as string | undefined) || path);
      // Any object but memfs may have a disk behind it that ignores case.
      return isMemfs(fsLike) ? top : new DiskDirectory(top, {});
    }),
  };
}
