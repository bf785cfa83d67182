import fs from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { checkInteger, checkObject, invalidType } from "../../base/arguments.js";
import { decodeName } from "../../base/names.js";
import type { Store } from "../contract.js";
import { Backend } from "../node-fs/backend.js";
import { CheckedDirectory } from "../node-fs/checked-directory.js";
import { CheckedTree, type Dialect } from "../node-fs/checked-tree.js";
import { canHoldDirectories, HeldDirectory } from "./held-directory.js";

export interface HostDirectoryOptions {
  /** How many files and directories guests may hold open in each mount: 4,096, or half the process's limit if less. */
  maxOpen?: number;
  /** Works by checked paths, as on other systems, even on Linux. */
  checkedPaths?: boolean;
}

const { O_NOCTTY = 0, O_NOFOLLOW = 0, O_NONBLOCK = 0, O_RDONLY, O_RDWR, O_WRONLY } = fs.constants;

const USUAL_MAX_OPEN = 4096;
let processLimit: number | undefined;

const DIALECT: Dialect = {
  // Should the name be swapped after its check, these flags keep the damage small.
  openFlags: ({ read, write }) => (!write ? O_RDONLY : read ? O_RDWR : O_WRONLY) | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY,
  renamesAsLinux: true,
};

/** A directory of the host as a store. Nothing is opened until it is mounted. */
export function hostDirectory(path: string | URL, options: HostDirectoryOptions = {}): Store {
  if (path instanceof URL) path = fileURLToPath(path);
  if (typeof path !== "string" || path === "") throw invalidType("path", "the path or URL of a directory", path);
  checkObject(options, "options");
  const { maxOpen = defaultMaxOpen(), checkedPaths = false } = options;
  checkInteger(maxOpen, "options.maxOpen", 1);
  const backend = new Backend(fs, true);
  const absolute = resolve(path);
  if (!checkedPaths && canHoldDirectories()) {
    return { maxOpen, inodeSpace: fs, open: () => HeldDirectory.open(backend, absolute) };
  }
  const tree = new CheckedTree(backend, DIALECT);
  const real = () => decodeName(fs.realpathSync.native(backend.spell(absolute) as fs.PathLike, "buffer"));
  return { maxOpen, inodeSpace: fs, open: () => new CheckedDirectory(tree, real()) };
}

/** Leaves the host enough descriptors for its own work, and the core enough to go on deleting. */
function defaultMaxOpen(): number {
  processLimit ??= canHoldDirectories()
    ? Number(/^Max open files +(\d+)/m.exec(fs.readFileSync("/proc/self/limits", "utf8"))?.[1] ?? Infinity)
    : Infinity;
  return Math.min(USUAL_MAX_OPEN, Math.floor(processLimit / 2));
}
