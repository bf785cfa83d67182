import { invalidType } from "../../base/arguments.js";
import type { Store } from "../contract.js";
import { Backend } from "./backend.js";
import { CheckedDirectory } from "./checked-directory.js";
import { CheckedTree, type Dialect } from "./checked-tree.js";
import { isMemfs, withoutPermissionChecks } from "./memfs-permissions.js";
import type { NodeFsLike } from "./fs-like.js";

const NEEDED = ["lstatSync", "fstatSync", "readdirSync", "readlinkSync", "openSync", "readSync", "closeSync"] as const;

/** Numeric flags differ between implementations; these strings do not. */
const DIALECT: Dialect = { openFlags: ({ write }) => (write ? "r+" : "r"), renamesAsLinux: false };

/** The directory `path` of an object shaped like node:fs, such as a memfs `Volume`, as a store. */
export function nodeFsStore(fsLike: NodeFsLike, path = "/"): Store {
  const missing = NEEDED.find((name) => typeof fsLike?.[name] !== "function");
  if (missing) throw invalidType("fsLike", `an object shaped like node:fs, with ${missing}`, fsLike);
  if (typeof path !== "string") throw invalidType("path", "a string", path);
  const backend = new Backend(isMemfs(fsLike) ? withoutPermissionChecks(fsLike) : fsLike, false);
  const tree = new CheckedTree(backend, DIALECT);
  return {
    inodeSpace: fsLike,
    open: () => new CheckedDirectory(tree, (fsLike.realpathSync?.(path) as string | undefined) || path),
  };
}
