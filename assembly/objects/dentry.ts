// Allocates and frees dentries and their names.

import { copyShort } from "../memory/bytes";
import { allocate, free } from "../memory/heap";
import { DENTRY_SIZE, INLINE_NAME, roomForName } from "./inode";
import { Dentry, Inode } from "./tree";

/** Returns a dentry that is not linked and has no holder, or null. The dentry takes over one hold on `inode`. */
export function allocateDentry(parent: Dentry | null, name: usize, length: i32, inode: Inode): Dentry | null {
  const longName = reserveName(length);
  if (isLongName(length) && !longName) return null;
  const room = roomForName(inode);
  // Only an inode's first dentry gets the room in the inode's block, even if that dentry has been freed since.
  const dentry = room.name ? changetype<Dentry | null>(allocate(DENTRY_SIZE)) : room;
  if (!dentry) {
    if (longName) free(longName, length);
    return null;
  }
  dentry.parent = parent;
  dentry.inode = inode;
  dentry.holders = 0;
  dentry.coveredBy = null;
  dentry.linked = false;
  dentry.outside = inode.volume.outside;
  writeName(dentry, name, length, longName);
  if (parent) parent.holders++;
  return dentry;
}

/** Frees a dentry and drops its hold on its parent, which it returns. The caller must release the inode afterwards. */
export function freeDentry(dentry: Dentry): Dentry | null {
  const parent = dentry.parent;
  freeName(dentry);
  if (dentry != roomForName(dentry.inode)) free(changetype<usize>(dentry), DENTRY_SIZE);
  if (parent) dropHold(parent);
  return parent;
}

/** The caller must then free the dentry if that was its last holder. `releaseDentry` in ../vfs does both. */
export function dropHold(dentry: Dentry): void {
  assert(dentry.holders > 0, "a dentry is released more often than held");
  dentry.holders--;
}

export function isLongName(length: i32): bool {
  return length > INLINE_NAME;
}

/** `dentry.name`, given its length. A short name can so be fetched along with its dentry, rather than after it. */
export function nameOf(dentry: Dentry, length: i32): usize {
  return isLongName(length) ? dentry.name : changetype<usize>(dentry) + offsetof<Dentry>();
}

/** Allocates room for a long name. Returns 0 if the name is short and needs none, or if memory has run out. */
export function reserveName(length: i32): usize {
  return isLongName(length) ? allocate(length) : 0;
}

/** Cannot fail, given `longName` from `reserveName`. */
export function writeName(dentry: Dentry, name: usize, length: i32, longName: usize): void {
  dentry.name = longName ? longName : changetype<usize>(dentry) + offsetof<Dentry>();
  dentry.nameLength = <u16>length;
  if (name != dentry.name) copyShort(dentry.name, name, length);
}

export function freeName(dentry: Dentry): void {
  if (isLongName(dentry.nameLength)) free(dentry.name, dentry.nameLength);
}

/** Whether `dentry` is `ancestor` or lies below it. */
export function isWithin(dentry: Dentry | null, ancestor: Dentry): bool {
  while (dentry && dentry != ancestor) dentry = dentry.parent;
  return dentry != null;
}
