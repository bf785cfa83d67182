import fs from "node:fs";
import { resolve } from "node:path";
import { decodeName } from "../names.js";
import type { Store } from "../store.js";
import { Backend } from "./backend.js";
import { CheckedDirectory } from "./checked-directory.js";
import { CheckedTree, type Dialect } from "./checked-tree.js";
import { DescriptorBudget } from "./descriptors.js";
import { canHoldDirectories, HeldDirectory } from "./host-held.js";

export interface HostDirectoryOptions {
  /** How many files each mount may hold open on the host. One more gives EMFILE. The default is 4,096. */
  maxOpenFiles?: number;
  /** Works by checked paths, as on other systems, even on Linux. */
  checkedPaths?: boolean;
}

const { O_NOCTTY = 0, O_NOFOLLOW = 0, O_NONBLOCK = 0, O_RDONLY, O_RDWR, O_WRONLY } = fs.constants;

const DIALECT: Dialect = {
  // Should the name be swapped after its check, these flags keep the damage small.
  openFlags: ({ read, write }) => (!write ? O_RDONLY : read ? O_RDWR : O_WRONLY) | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY,
  renamesAsLinux: true,
};

/** A directory of the host as a store. Nothing is opened until it is mounted. */
export function hostDirectory(path: string, options: HostDirectoryOptions = {}): Store {
  const { maxOpenFiles = 4096, checkedPaths = false } = options;
  if (typeof path !== "string" || path === "") throw new TypeError("hostDirectory needs the path of a directory");
  if (!Number.isInteger(maxOpenFiles) || maxOpenFiles < 1) {
    throw new RangeError(`maxOpenFiles must be a positive integer, not ${String(maxOpenFiles)}`);
  }
  const backend = new Backend(fs, true);
  const absolute = resolve(path);
  if (!checkedPaths && canHoldDirectories()) {
    return { open: () => HeldDirectory.open(backend, new DescriptorBudget(maxOpenFiles), absolute) };
  }
  const tree = new CheckedTree(backend, DIALECT);
  const real = () => decodeName(fs.realpathSync.native(backend.spell(absolute) as fs.PathLike, "buffer"));
  return { open: () => new CheckedDirectory(tree, new DescriptorBudget(maxOpenFiles), real()) };
}
