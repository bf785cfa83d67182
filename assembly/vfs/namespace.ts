// Adds, removes and moves names, once the checks have passed. Whatever can fail comes before the first change.

import { ENOMEM, ENOTEMPTY } from "../abi/errno";
import { HAS_ENTRIES, STORE_REFUSED } from "../abi/rules";
import { SCRATCH } from "../memory/buffers";
import { copyShort } from "../memory/bytes";
import { free } from "../memory/heap";
import { dropHold, freeName, isLongName, reserveName, writeName } from "../objects/dentry";
import { addEntry, fillSlot, removeEntry, reserveEntry, shrink, vacateSlot } from "../objects/directory";
import { kernel } from "../objects/kernel";
import { Dentry, Mount } from "../objects/tree";
import { Walk } from "../objects/walk";
import * as backing from "./backing";
import { notifyCreate, notifyDeleted, notifyDeleting, notifyLink, notifyMoved, notifyMoving } from "./notify";
import { notifyRelease } from "./notify";
import { refuse } from "./refusal";

/** Makes the walk's current name a hard link to `source`. */
export function linkName(walk: Walk, source: Dentry): i32 {
  const error = backing.link(walk, source);
  if (!error) notifyLink(walk, source);
  return error;
}

export function mustBeEmpty(mount: Mount, directory: Dentry): i32 {
  const entries = backing.hasEntries(directory);
  return entries > 0 ? refuse(ENOTEMPTY, HAS_ENTRIES, mount, directory) : entries;
}

export function removeName(mount: Mount, victim: Dentry): i32 {
  const error = backing.remove(victim);
  if (error) return refuse(-error, STORE_REFUSED, mount, victim);
  notifyDeleting(victim);
  removeEntry(victim.parent!.directory, victim);
  backing.uncountName(victim);
  notifyDeleted(victim);
  backing.reap(victim);
  return 0;
}

/** Moves `source` to the current name of the walk `to`, replacing whatever was found there. */
export function moveName(source: Dentry, to: Walk): i32 {
  const oldParent = source.parent!;
  const newParent = to.dentry;
  const replaced = to.found;

  const longName = reserveName(to.nameLength);
  if (isLongName(to.nameLength) && !longName) return -ENOMEM;
  let error = replaced || reserveEntry(newParent.directory) ? 0 : -ENOMEM;
  if (!error && (error = backing.rename(source, to))) {
    refuse(-error, STORE_REFUSED, to.mount, source);
    shrink(newParent.directory);
  }
  if (error) {
    if (longName) free(longName, to.nameLength);
    return error;
  }

  notifyMoving(source);
  vacateSlot(oldParent.directory, source);
  freeName(source);
  writeName(source, to.name, to.nameLength, longName);
  source.hash = to.hash;
  if (replaced) {
    // Taking over the slot keeps the name in its place in any listing that is under way.
    vacateSlot(newParent.directory, replaced);
    fillSlot(newParent.directory, replaced.slot, source);
    backing.uncountName(replaced);
  } else {
    addEntry(newParent.directory, source);
  }
  shrink(oldParent.directory);
  reparent(source, newParent);
  notifyMoved(source, replaced);
  // The hold keeps the old parent alive while `replaced`, which may be its only other holder, is freed.
  oldParent.holders++;
  if (replaced) backing.reap(replaced);
  releaseDentry(oldParent);
  return 0;
}

/**
 * `moveName` between two mounts of one disk. A mirror cannot change volumes, so this one is dropped and the next walk
 * makes a new one.
 */
export function moveNameAcross(source: Dentry, to: Walk): i32 {
  const error = backing.rename(source, to);
  if (error) return refuse(-error, STORE_REFUSED, to.mount, to.dentry);
  const replaced = to.found;
  removeEntry(source.parent!.directory, source);
  notifyMoving(source);
  notifyCreate(to, source.inode.isDirectory);
  if (replaced) {
    removeEntry(to.dentry.directory, replaced);
    backing.uncountName(replaced);
    backing.reap(replaced);
  }
  return 0;
}

/** Swaps the places of two in-memory dentries. Each name keeps its slot. */
export function exchangeNames(a: Dentry, b: Dentry): void {
  const parentOfA = a.parent!;
  const parentOfB = b.parent!;
  const slotOfA = a.slot;
  notifyMoving(a);
  notifyMoving(b);
  vacateSlot(parentOfA.directory, a);
  vacateSlot(parentOfB.directory, b);
  swapNames(a, b);
  fillSlot(parentOfB.directory, b.slot, a);
  fillSlot(parentOfA.directory, slotOfA, b);
  reparent(a, parentOfB);
  reparent(b, parentOfA);
  notifyMoved(a, null);
  notifyMoved(b, null);
}

/** Drops one hold on `dentry`, and frees it if nothing else needs it. */
export function releaseDentry(dentry: Dentry): void {
  dropHold(dentry);
  if (kernel.watches) notifyRelease(dentry);
  backing.reap(dentry);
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
