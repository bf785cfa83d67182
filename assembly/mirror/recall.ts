// Answers a call that only looks from what a cached mount remembers.
//
// Memory is never mixed with the store: if a walk that has used it needs a store after all, or ends in opening a file,
// it gives NOT_REMEMBERED, and the call walks again as it would with no cache. So whatever reaches a store has passed
// every check on the files as they are now, even if another program has changed them. A store that waits also depends
// on this, since the next try of a change must get the very answers that the first had.

import { Dentry, Inode } from "../objects/tree";
import { Walk } from "../objects/walk";
import { hasSameAttributes, hasSameNames } from "./changes";
import { findDormant, mirrorOf } from "./dormant";

export const NOT_REMEMBERED = -1002;

/** Whether the walk in progress may use memory, and whether it has. */
export let mayRecall = false;
export let hasRecalled = false;

export function allowRecall(allowed: bool): void {
  mayRecall = allowed;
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
  return mayRecall && areAttributesCurrent(inode) && (hasRecalled = true);
}

/** For a mirror in a cached mount. */
export function isNameCurrent(dentry: Dentry): bool {
  return hasSameNames(dentry.parent!.inode, mirrorOf(dentry.inode).namedAt);
}

export function areAttributesCurrent(inode: Inode): bool {
  return inode.volume.cached && hasSameAttributes(inode, mirrorOf(inode).describedAt);
}
