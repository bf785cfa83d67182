// Adds in-memory names and counts links. The functions that add a name take it from the walk, and set `walk.found`.

import { ENTRY_NAME, FIRST_ENTRY_COOKIE } from "../abi/core";
import { ENOMEM, ENOSPC } from "../abi/errno";
import { S_IFLNK } from "../abi/linux";
import { SCRATCH } from "../memory/buffers";
import { copyShort } from "../memory/bytes";
import { allocateDentry } from "../objects/dentry";
import { addEntry, describeEntry, newestEntry, removeEntry, reserveEntry, slotAt } from "../objects/directory";
import { slotsBefore } from "../objects/directory";
import { File } from "../objects/file";
import { kernel } from "../objects/kernel";
import { Pathname } from "../objects/pathname";
import { Symlink, setTarget } from "../objects/symlink";
import { Dentry, Inode, Special, Volume } from "../objects/tree";
import { chargeInodes } from "../objects/volume";
import { Walk } from "../objects/walk";
import { createChild, createInode, reap, releaseInode } from "./inodes";

const LONGEST_NUMBER = 21;
const NUMBER_SIGN = 0x23;
const DIGIT_ZERO = 0x30;

export function createNode(walk: Walk, mode: i32, gid: u32, device: u32): i32 {
  if (kernel.freeInodes < 1) return -ENOSPC;
  const inode = createChild(walk.dentry.inode, mode, gid);
  if (!inode) return -ENOMEM;
  if (inode.isDevice) changetype<Special>(inode).device = device;
  return addName(walk, inode);
}

export function createSymlink(walk: Walk, target: Pathname, gid: u32): i32 {
  if (kernel.freeInodes < 1) return -ENOSPC;
  const inode = createChild(walk.dentry.inode, S_IFLNK | 0o777, gid);
  if (!inode) return -ENOMEM;
  const error = setTarget(changetype<Symlink>(inode), target.bytes, target.length);
  if (!error) return addName(walk, inode);
  releaseInode(inode);
  return error;
}

/** For O_TMPFILE. The dentry in `walk.found` is not linked and has no holder, so the caller must hold it at once. */
export function createNameless(walk: Walk, mode: i32, gid: u32): i32 {
  if (kernel.freeInodes < 1) return -ENOSPC;
  const inode = createChild(walk.dentry.inode, mode, gid);
  if (!inode) return -ENOMEM;
  const name = spellNumber(inode.ino);
  const dentry = nameInode(walk.dentry, name, <i32>(SCRATCH + LONGEST_NUMBER - name), inode);
  walk.found = dentry;
  return dentry ? 0 : -ENOMEM;
}

/** Returns the dentry of a new inode that is in no directory, or null. It has no holder yet. */
export function createUnattached(volume: Volume, mode: i32): Dentry | null {
  const inode = createInode(volume, mode);
  return inode ? nameInode(null, 0, 0, inode) : null;
}

export function link(walk: Walk, source: Dentry): i32 {
  const inode = source.inode;
  if (inode.nlink && kernel.freeInodes < 1) return -ENOSPC;
  inode.holders++;
  const error = addName(walk, inode);
  if (!error) inode.linkable = false;
  return error;
}

/** Counts one more link. A directory also counts its own `.`, and its `..` counts for the parent. */
export function countName(dentry: Dentry): void {
  const inode = dentry.inode;
  const parent = dentry.parent;
  // As on tmpfs, each extra hard link counts against `maxInodes`.
  if (inode.nlink) chargeInodes(inode.volume, 1);
  else inode.volume.orphans--;
  inode.nlink += inode.isDirectory ? 2 : 1;
  if (inode.isDirectory && parent) parent.inode.nlink++;
}

export function uncountName(dentry: Dentry): void {
  const inode = dentry.inode;
  const parent = dentry.parent;
  assert(inode.isDirectory ? inode.nlink == 2 : inode.nlink > 0, "an inode's count of links is wrong");
  inode.nlink -= inode.isDirectory ? 2 : 1;
  if (inode.isDirectory && parent) parent.inode.nlink--;
  if (inode.nlink) chargeInodes(inode.volume, -1);
  else inode.volume.orphans++;
}

/** Removes every name below `top`, and then uncounts `top` itself. It does not recurse, as a tree can be of any depth. */
export function removeTree(top: Dentry): void {
  let dentry = top;
  while (dentry != top || top.directory.count) {
    const child = dentry.inode.isDirectory ? newestEntry(dentry.directory) : null;
    if (child) {
      dentry = child;
    } else {
      const parent = dentry.parent!;
      removeEntry(parent.directory, dentry);
      uncountName(dentry);
      reap(dentry);
      dentry = parent;
    }
  }
  uncountName(top);
}

/** Writes the entry that follows `cookie` at `entry` and returns 1, or returns 0 at the end. The newest name is first. */
export function readEntry(file: File, cookie: u64, entry: usize): i32 {
  const directory = file.dentry.directory;
  let index = cookie == FIRST_ENTRY_COOKIE ? directory.slotsUsed : slotsBefore(directory, cookie, file.lastSlot);
  while (index--) {
    const slot = slotAt(directory, index);
    const child = slot.dentry;
    if (!child) continue;
    describeEntry(entry, slot.cookie, child.inode, child.nameLength);
    copyShort(entry + ENTRY_NAME, child.name, child.nameLength);
    file.lastSlot = index;
    return 1;
  }
  return 0;
}

/** Gives `inode` the walk's current name. Takes over one hold on `inode`, even if it fails. */
function addName(walk: Walk, inode: Inode): i32 {
  const parent = walk.dentry;
  const dentry = nameInode(parent, walk.name, walk.nameLength, inode);
  if (!dentry) return -ENOMEM;
  if (!reserveEntry(parent.directory)) {
    reap(dentry);
    return -ENOMEM;
  }
  dentry.hash = walk.hash;
  addEntry(parent.directory, dentry);
  countName(dentry);
  walk.found = dentry;
  return 0;
}

/** `allocateDentry`, but it releases `inode` if memory has run out. */
function nameInode(parent: Dentry | null, name: usize, length: i32, inode: Inode): Dentry | null {
  const dentry = allocateDentry(parent, name, length, inode);
  if (!dentry) releaseInode(inode);
  return dentry;
}

/** Linux shows a nameless file as `#` and its inode number. Writes that text to end at SCRATCH + LONGEST_NUMBER. */
function spellNumber(ino: u64): usize {
  let at: usize = SCRATCH + LONGEST_NUMBER;
  for (; ino; ino /= 10) store<u8>(--at, DIGIT_ZERO + <i32>(ino % 10));
  store<u8>(--at, NUMBER_SIGN);
  return at;
}
