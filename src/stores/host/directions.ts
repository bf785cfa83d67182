// Tells another thread how to open a host directory that this one has mounted.

import fs from "node:fs";
import { errnoError, unlessFailing } from "../../base/errors.js";
import { identityOf } from "../common/attributes.js";
import { closeOnError } from "../common/release.js";
import { withShortcuts } from "../common/shortcuts.js";
import type { Store, StoreDirectory, StoreFile } from "../contract.js";
import type { Makers } from "../node-fs/makers.js";
import { HeldDirectory } from "./held-directory.js";
import { hostDirectory, innerTops, makersByOpen } from "./index.js";

/** The `inodeSpace` of every host directory. */
export const HOST_INODES: object = fs;

export interface Directions {
  /** The same for all mounts of one store. */
  store: string;
  /** If `isHeld`, this leads through the mount's own descriptor, and so to the directory wherever it has been moved. */
  path: string;
  isHeld: boolean;
  identity: string;
}

/** Gives nothing unless `top` is the unwrapped top of a host directory. */
export function directionsTo(
  store: Store,
  top: StoreDirectory,
): { directions: Directions; makers: Makers } | undefined {
  const [inner, makers] = [innerTops.get(top), makersByOpen.get(store.open)];
  const path = inner && unlessFailing(() => inner.self());
  if (!makers || !path) return undefined;
  const [isHeld, identity] = [inner instanceof HeldDirectory, identityOf(inner.lastSeen)];
  return { directions: { store: makers.id, path, isHeld, identity }, makers };
}

/** Opens a file that another thread has open as `fd`. Only Linux can. */
export function reopen(top: StoreDirectory, fd: number, access: { read: boolean; write: boolean }): StoreFile {
  const inner = innerTops.get(top);
  if (!(inner instanceof HeldDirectory)) throw errnoError("ENOSYS");
  return inner.reopen(fd, access);
}

/** Opens nothing yet. */
export function followDirections({ path, isHeld, identity }: Directions, maxOpen: number): [Store, Makers] {
  const store = hostDirectory(path, { maxOpen, checkedPaths: !isHeld });
  // The descriptor is gone if its thread has been terminated, and its number may be another directory's.
  const open: Store["open"] = (quota) =>
    closeOnError(store.open(quota), (top) => {
      if (identityOf(top.stat()) !== identity) throw errnoError("ESTALE");
    });
  return [{ ...store, open: withShortcuts(open) }, makersByOpen.get(store.open)!];
}
