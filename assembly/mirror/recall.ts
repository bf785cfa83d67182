// Answers a call that only looks from what a cached mount remembers.
//
// Memory is never mixed with the store: if a walk that has used it needs a store after all, or ends in opening a file,
// it gives NOT_REMEMBERED, and the call walks again as it would with no cache. So whatever reaches a store has been
// found where it is now, and is confined and hidden as ever, even if another program has moved it. A store that waits
// also depends on this, since the next try of a change must get the very answers that the first had.

import { Dentry, Inode } from "../objects/tree";
import { Walk } from "../objects/walk";
import { hasSameAttributes, hasSameNames } from "./changes";
import { findDormant, mirrorOf } from "./dormant";

export const NOT_REMEMBERED = -1002;

/** Whether the walk in progress may use memory, and whether it has. */
export let mayRecall = false;
export let hasRecalled = false;

/**
 * The walk ends in opening a directory, and so may wake a dormant one with no lookup. That has no handle, so it must be
 * opened by its name, which follows no symlink and fails unless it is the same directory.
 */
export let mayWake = false;

export function allowRecall(allowed: bool, allowsWaking: bool): void {
  mayRecall = allowed;
  mayWake = allowsWaking;
  hasRecalled = false;
}

/** Corrects `walk.found` and returns true, if the walk's current name is remembered. */
export function recallName(walk: Walk): bool {
  const parent = walk.dentry;
  if (!mayRecall || !parent.inode.volume.cached) return false;
  const known = walk.found ? walk.found : findDormant(parent, walk.name, walk.nameLength, walk.hash);
  if (!known || !isNameCurrent(known)) return false;
  walk.found = known.inode.type ? known : null;
  return (hasRecalled = true);
}

export function recallAttributes(inode: Inode): bool {
  if (!mayRecall || !inode.volume.cached || !hasSameAttributes(inode, mirrorOf(inode).describedAt)) return false;
  return (hasRecalled = true);
}

export function recallMode(directory: Inode): bool {
  if (!(mayRecall || mayWake) || !directory.volume.cached || !isModeCurrent(directory)) return false;
  hasRecalled = mayRecall;
  return true;
}

/** For a mirror in a cached mount. */
export function isNameCurrent(dentry: Dentry): bool {
  return hasSameNames(dentry.parent!.inode, mirrorOf(dentry.inode).namedAt);
}

/** For a directory in a cached mount. Listing it marks only its attributes, but a new mode or owner marks its names too. */
export function isModeCurrent(directory: Inode): bool {
  return hasSameNames(directory, mirrorOf(directory).describedAt);
}
