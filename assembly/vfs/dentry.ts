import { copyShort } from "../memory/bytes";
import { allocate, free } from "../memory/heap";
import * as outside from "../mirror/outside";
import { Directory, removeEntry } from "../tmpfs/directory";
import { Inode, releaseInode, roomForName } from "./inode";
import { Mount } from "./mount";

const INLINE_NAME = 32;

/** A name in a directory. inode.ts tells how long it lives. */
@unmanaged
export class Dentry {
  /** Held, even once this name is unlinked, so that `..` still works. Null at the top of a volume. */
  parent: Dentry | null;
  inode: Inode;
  /** Open files, working directories, mounts, the cache of outside names, and the dentries below. */
  holders: i32;
  hash: u32;
  /** Its place in the parent's listing. */
  slot: i32;
  /** The mounts that cover this name, one for each mount through which it is covered. */
  coveredBy: Mount | null;
  /** Points just past this record if the name is short. */
  name: usize;
  nameLength: u16;
  /** A walk can find it. A directory that is not linked is dead, and takes no new names. */
  linked: bool;
  /** `inode.volume.outside`, which every step of a walk needs. */
  outside: bool;

  get directory(): Directory {
    assert(this.inode.isDirectory, "a file is taken for a directory");
    return changetype<Directory>(this.inode);
  }
}

export const DENTRY_SIZE = <u32>offsetof<Dentry>() + INLINE_NAME;

/** Returns a dentry that is not linked, has one holder and takes over one hold on `inode`; or null. */
export function allocateDentry(parent: Dentry | null, name: usize, length: i32, inode: Inode): Dentry | null {
  const longName = reserveName(length);
  if (isLongName(length) && !longName) return null;
  const room = roomForName(inode);
  // Once used, the room stays used, even if that name goes before the inode does.
  const dentry = room.name ? changetype<Dentry | null>(allocate(DENTRY_SIZE)) : room;
  if (!dentry) {
    if (longName) free(longName, length);
    return null;
  }
  dentry.parent = parent;
  dentry.inode = inode;
  dentry.holders = 1;
  dentry.coveredBy = null;
  dentry.linked = false;
  dentry.outside = inode.volume.outside;
  writeName(dentry, name, length, longName);
  if (parent) parent.holders++;
  return dentry;
}

export function releaseDentry(dentry: Dentry): void {
  assert(dentry.holders > 0, "a dentry is released more often than held");
  dentry.holders--;
  reap(dentry);
}

/** Frees `dentry` if nothing needs it, then its parent likewise: a loop, since a tree can be of any depth. */
export function reap(dentry: Dentry): void {
  // A store remembers its own names, so the core forgets them as soon as they are idle.
  while (dentry.holders == 0 && (!dentry.linked || dentry.outside)) {
    const parent = dentry.parent;
    if (dentry.outside) outside.forget(dentry);
    if (dentry.linked && parent) removeEntry(parent.directory, dentry);
    const inode = dentry.inode;
    freeName(dentry);
    if (dentry != roomForName(inode)) free(changetype<usize>(dentry), DENTRY_SIZE);
    releaseInode(inode);
    if (!parent) return;
    assert(parent.holders > 0, "a dentry does not hold its parent");
    parent.holders--;
    dentry = parent;
  }
}

export function isLongName(length: i32): bool {
  return length > INLINE_NAME;
}

/** Returns room for a long name, or 0 if the name is short or memory is. */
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

/** The name after `dentry` when a tree in memory is read from `top`, each directory before what it holds. */
export function nextInTree(top: Dentry, dentry: Dentry): Dentry | null {
  let index = 0;
  while (true) {
    if (dentry.inode.isDirectory) {
      for (; index < dentry.directory.slotsUsed; index++) {
        const child = dentry.directory.slot(index).dentry;
        if (child) return child;
      }
    }
    if (dentry == top) return null;
    index = dentry.slot + 1;
    dentry = dentry.parent!;
  }
}
