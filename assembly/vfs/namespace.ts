// Adds, removes and moves names, once the checks have passed. Whatever can fail comes before the first change.

import { ENOENT, ENOMEM, ENOSPC, ENOTEMPTY } from "../abi/errno";
import { HAS_ENTRIES, STORE_REFUSED } from "../abi/rules";
import { copyShort } from "../memory/bytes";
import { free } from "../memory/heap";
import { SCRATCH } from "../abi/core";
import { uncache } from "../mirror/cache";
import * as outside from "../mirror/outside";
import { addEntry, fillSlot, newestEntry, removeEntry, reserveEntry, shrink, vacateSlot } from "../tmpfs/directory";
import { now } from "./clock";
import { Dentry, allocateDentry, freeName, isLongName, reap, releaseDentry, reserveName, writeName } from "./dentry";
import { Inode, markModified, releaseInode } from "./inode";
import { kernel } from "./kernel";
import { Mount } from "./mount";
import { refuse } from "./refusal";
import { chargeInodes } from "./volume";
import { Walk } from "./walk";

/** Gives an in-memory inode the name in hand, and sets `walk.found`. Takes over one hold on `inode`, even if it fails. */
export function addName(walk: Walk, inode: Inode): i32 {
  const parent = walk.dentry;
  const dentry = allocateDentry(parent, walk.name, walk.nameLength, inode);
  if (!dentry) {
    releaseInode(inode);
    return -ENOMEM;
  }
  if (!reserveEntry(parent.directory)) {
    releaseDentry(dentry);
    return -ENOMEM;
  }
  dentry.hash = walk.hash;
  addEntry(parent.directory, dentry);
  dentry.holders--;
  countName(inode, parent.inode);
  markModified(parent.inode);
  walk.found = dentry;
  return 0;
}

/** Makes the name in hand a further name for `source`. */
export function linkName(walk: Walk, source: Dentry): i32 {
  if (source.outside) return source.linked ? outside.link(source, walk.dentry, walk.name, walk.nameLength) : -ENOENT;
  const inode = source.inode;
  if (inode.nlink && kernel.freeInodes < 1) return -ENOSPC;
  inode.holders++;
  const error = addName(walk, inode);
  if (error) return error;
  inode.linkable = false;
  inode.ctime = now();
  return 0;
}

export function mustBeEmpty(mount: Mount, directory: Dentry): i32 {
  const entries = directory.outside ? outside.hasEntries(directory) : directory.directory.count;
  return entries > 0 ? refuse(ENOTEMPTY, HAS_ENTRIES, mount, directory) : entries;
}

export function removeName(mount: Mount, victim: Dentry): i32 {
  const parent = victim.parent!;
  if (victim.outside) {
    const error = outside.remove(victim);
    if (error) return refuse(-error, STORE_REFUSED, mount, victim);
  }
  markModified(parent.inode);
  removeEntry(parent.directory, victim);
  dropName(victim);
  return 0;
}

/** Moves `source` to the name that `to` has in hand, in place of whatever was found there. */
export function moveName(source: Dentry, to: Walk): i32 {
  const oldParent = source.parent!;
  const newParent = to.dentry;
  const replaced = to.found;

  const longName = reserveName(to.nameLength);
  if (isLongName(to.nameLength) && !longName) return -ENOMEM;
  let error = replaced || reserveEntry(newParent.directory) ? 0 : -ENOMEM;
  if (!error && source.outside && (error = outside.rename(source, newParent, to.name, to.nameLength))) {
    refuse(-error, STORE_REFUSED, to.mount, source);
    shrink(newParent.directory);
  }
  if (error) {
    if (longName) free(longName, to.nameLength);
    return error;
  }

  vacateSlot(oldParent.directory, source);
  freeName(source);
  writeName(source, to.name, to.nameLength, longName);
  source.hash = to.hash;
  if (replaced) {
    // Taking over the slot keeps the name in its place in any listing that is under way.
    vacateSlot(newParent.directory, replaced);
    fillSlot(newParent.directory, replaced.slot, source);
    dropName(replaced);
  } else {
    addEntry(newParent.directory, source);
  }
  shrink(oldParent.directory);
  reparent(source, newParent);
  reap(oldParent);
  return 0;
}

/** Swaps the places of two in-memory dentries. Each name keeps its slot. */
export function exchangeNames(a: Dentry, b: Dentry): void {
  const parentOfA = a.parent!;
  const parentOfB = b.parent!;
  const slotOfA = a.slot;
  vacateSlot(parentOfA.directory, a);
  vacateSlot(parentOfB.directory, b);
  swapNames(a, b);
  fillSlot(parentOfB.directory, b.slot, a);
  fillSlot(parentOfA.directory, slotOfA, b);
  reparent(a, parentOfB);
  reparent(b, parentOfA);
}

/** Removes every name below `top`, leaves first and without recursion, and then its own. */
export function removeTree(top: Dentry): void {
  let dentry = top;
  while (dentry != top || top.directory.count) {
    const child = dentry.inode.isDirectory ? newestEntry(dentry.directory) : null;
    if (child) {
      dentry = child;
    } else {
      const parent = dentry.parent!;
      removeEntry(parent.directory, dentry);
      dropName(dentry);
      dentry = parent;
    }
  }
  uncountName(top.inode, null);
}

/** A directory also counts its own `.`, and its `..` counts for the parent. */
export function countName(inode: Inode, parent: Inode | null): void {
  // As on tmpfs, each further hard link takes one of the inodes allowed.
  if (inode.nlink) chargeInodes(inode.volume, 1);
  else inode.volume.orphans--;
  inode.nlink += inode.isDirectory ? 2 : 1;
  if (inode.isDirectory && parent) parent.nlink++;
}

function uncountName(inode: Inode, parent: Inode | null): void {
  assert(inode.isDirectory ? inode.nlink == 2 : inode.nlink > 0, "an inode's count of links is wrong");
  inode.nlink -= inode.isDirectory ? 2 : 1;
  if (inode.isDirectory && parent) parent.nlink--;
  if (inode.nlink) chargeInodes(inode.volume, -1);
  else inode.volume.orphans++;
}

/** Accounts for a dentry that has just left its directory. */
function dropName(dentry: Dentry): void {
  if (!dentry.outside) uncountName(dentry.inode, dentry.parent!.inode);
  else if (dentry.inode.isDirectory) uncache(dentry);
  dentry.inode.ctime = now();
  reap(dentry);
}

function reparent(dentry: Dentry, newParent: Dentry): void {
  const oldParent = dentry.parent!;
  dentry.parent = newParent;
  newParent.holders++;
  oldParent.holders--;
  if (dentry.inode.isDirectory) {
    newParent.inode.nlink++;
    oldParent.inode.nlink--;
  }
  markModified(oldParent.inode);
  markModified(newParent.inode);
  dentry.inode.ctime = now();
}

function swapNames(a: Dentry, b: Dentry): void {
  const hash = a.hash;
  const length = <i32>a.nameLength;
  const longName = isLongName(length) ? a.name : 0;
  copyShort(SCRATCH, a.name, length);
  a.hash = b.hash;
  writeName(a, b.name, b.nameLength, isLongName(b.nameLength) ? b.name : 0);
  b.hash = hash;
  writeName(b, SCRATCH, length, longName);
}
