// Tells another thread how to open a host directory that this one has mounted.

import fs from "node:fs";
import { errnoError, unless, unlessFailing } from "../../base/errors.js";
import { identityOf, inodeSpaceOf } from "../common/attributes.js";
import { closeOnError } from "../common/release.js";
import { withShortcuts } from "../common/shortcuts.js";
import type { Store, StoreDirectory, StoreFile } from "../contract.js";
import { CheckedDirectory } from "../node-fs/checked-directory.js";
import type { DiskDirectory } from "../node-fs/disk/directory.js";
import type { Makers } from "../node-fs/makers.js";
import { HeldDirectory } from "./held-directory.js";
import { hostDirectory, makersByOpen } from "./index.js";

/** The `inodeSpace` of every host directory. */
export const HOST_INODES: object = fs;

/** The core counts the open files of all threads together. */
const NO_LIMIT = 2 ** 31;

export interface Directions {
  /** The same for all mounts of one store. */
  store: string;
  /** If `isHeld`, this leads through the mount's own descriptor, and so to the directory wherever it has been moved. */
  path: string;
  isHeld: boolean;
  identity: string;
}

const innerOf = (directory: StoreDirectory) => (directory as DiskDirectory).inner;

/** Gives nothing unless `store` is an unwrapped host directory. */
export function directionsTo(
  store: Store,
  top: StoreDirectory,
): { directions: Directions; makers: Makers } | undefined {
  const [inner, makers] = [innerOf(top), makersByOpen.get(store.open)];
  const path = makers && inodeSpaceOf(store) === HOST_INODES && unlessFailing(() => inner.self());
  if (!path) return undefined;
  const [isHeld, identity] = [inner instanceof HeldDirectory, identityOf(inner.lastSeen)];
  return { directions: { store: makers.id, path, isHeld, identity }, makers };
}

/** Opens a file that another thread has open as `fd`. Only Linux can. */
export function reopen(top: StoreDirectory, fd: number, access: { read: boolean; write: boolean }): StoreFile {
  const inner = innerOf(top);
  if (!(inner instanceof HeldDirectory)) throw errnoError("ENOSYS");
  return inner.reopen(fd, access);
}

/** Another thread has removed `directory`, which had this `mode` by then. */
export function markRemoved(directory: StoreDirectory, mode: number): void {
  const inner = innerOf(directory);
  if (inner instanceof CheckedDirectory) inner.markRemoved(mode);
}

/** Opens nothing yet. */
export function followDirections({ path, isHeld, identity }: Directions): [Store, Makers] {
  const store = hostDirectory(path, { maxOpen: NO_LIMIT, checkedPaths: !isHeld });
  // The descriptor is gone if its thread has been terminated, and its number may be another directory's.
  const open: Store["open"] = (quota) => {
    const top = unless(["ENOENT", "ENOTDIR"], () => store.open(quota));
    if (!top) throw errnoError("ESTALE");
    return closeOnError(top, () => {
      if (identityOf(top.stat()) !== identity) throw errnoError("ESTALE");
    });
  };
  return [{ ...store, open: withShortcuts(open) }, makersByOpen.get(store.open)!];
}
