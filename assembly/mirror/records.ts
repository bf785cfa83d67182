// A store's file appears in the core as a dentry and an inode that mirror it, so that the same walker and the same
// checks serve it. Two hard links are two mirrors with the same `ino`. This file makes and frees those records.

import * as abi from "../abi/core";
import { S_IFMT } from "../abi/linux";
import { getStat, setStat } from "../memory/buffers";
import { allocateDentry, dropHold } from "../objects/dentry";
import { removeEntry } from "../objects/directory";
import { allocateInode, freeInode } from "../objects/inode";
import { kernel } from "../objects/kernel";
import { Dentry, Inode, PERMISSION_BITS, Volume } from "../objects/tree";
import { askedAt } from "./changes";
import { MIRROR_SIZE, freeMirror, makeDormant, mirrorOf, takeDormant } from "./dormant";
import * as outside from "./outside";
import { isNameCurrent } from "./recall";

/** Returns a mirror of the file that STAT describes, or null. Its dentry is not linked and has no holder. */
export function createMirror(volume: Volume, parent: Dentry | null, name: usize, length: i32): Dentry | null {
  const inode = allocateInode(volume, getStat<i32>(abi.STAT_MODE), MIRROR_SIZE);
  if (!inode) return null;
  copyAttributes(inode);
  const dentry = allocateDentry(parent, name, length, inode);
  if (dentry) kernel.spareMirrors--;
  else freeInode(inode, MIRROR_SIZE);
  return dentry;
}

/** Like `createMirror`, but wakes a dormant mirror of that file, which may know its entries or its target. */
export function obtainMirror(parent: Dentry, name: usize, length: i32, hash: u32): Dentry | null {
  let dentry = takeDormant(parent, name, length, hash);
  if (dentry && isSameFile(dentry.inode) && (!dentry.inode.isSymlink || mayKeepTarget(dentry))) {
    wake(dentry);
    copyAttributes(dentry.inode);
  } else {
    if (dentry) freeMirror(dentry);
    if (!(dentry = createMirror(parent.inode.volume, parent, name, length))) return null;
  }
  dentry.hash = hash;
  mirrorOf(dentry.inode).namedAt = askedAt;
  return dentry;
}

/** A change that waits must read the target in its first try, since the link may be gone by the next. */
function mayKeepTarget(link: Dentry): bool {
  return !load<bool>(abi.STORES_MAY_WAIT) && isNameCurrent(link);
}

/** For a mirror that has just been taken from among the dormant. */
export function wake(dentry: Dentry): Dentry {
  dentry.parent!.holders++;
  kernel.spareMirrors--;
  return dentry;
}

/** Keeps a dormant mirror of the file that STAT describes, if there is room. */
export function remember(parent: Dentry, name: usize, length: i32, hash: u32): void {
  const dentry = obtainMirror(parent, name, length, hash);
  if (dentry) retire(dentry, true);
}

/**
 * Frees `dentry` if nothing holds it, and then its parent likewise. A linked mirror is freed too, since a later lookup
 * can make it again from the store. In a cached mount it lies dormant instead.
 */
export function reap(dentry: Dentry | null): void {
  while (dentry && !dentry.holders) {
    const parent: Dentry | null = dentry.parent;
    const isListed = dentry.linked && parent != null;
    if (dentry.inode.isDirectory) outside.forget(dentry);
    if (isListed) removeEntry(parent!.directory, dentry);
    retire(dentry, isListed && dentry.inode.volume.cached);
    dentry = parent;
  }
}

function retire(dentry: Dentry, isWorthKeeping: bool): void {
  if (dentry.parent) dropHold(dentry.parent!);
  kernel.spareMirrors++;
  if (!isWorthKeeping || !makeDormant(dentry)) freeMirror(dentry);
}

/** Whether STAT describes the file that `inode` mirrors. */
export function isSameFile(inode: Inode): bool {
  if (inode.ino != getStat<u64>(abi.STAT_INO)) return false;
  if (inode.type != (getStat<i32>(abi.STAT_MODE) & S_IFMT)) return false;
  // A store may give a new symlink the number of a deleted one, and the mirror would still hold the old target.
  return !inode.isSymlink || inode.ctime == getStat<i64>(abi.STAT_CTIME);
}

/** Copies STAT to `inode`, except for the type of file, which never changes. */
export function copyAttributes(inode: Inode): void {
  inode.mode = <u16>(inode.type | (getStat<i32>(abi.STAT_MODE) & PERMISSION_BITS));
  inode.ino = getStat<u64>(abi.STAT_INO);
  inode.nlink = getStat<u32>(abi.STAT_NLINK);
  inode.uid = getStat<u32>(abi.STAT_UID);
  inode.gid = getStat<u32>(abi.STAT_GID);
  inode.size = getStat<i64>(abi.STAT_SIZE);
  inode.atime = getStat<i64>(abi.STAT_ATIME);
  inode.mtime = getStat<i64>(abi.STAT_MTIME);
  inode.ctime = inode.birthtime = getStat<i64>(abi.STAT_CTIME);
  mirrorOf(inode).describedAt = askedAt;
  mirrorOf(inode).lowerIno = getStat<u32>(abi.STAT_LOWER_INO);
  setStat<u32>(abi.STAT_LOWER_INO, 0);
}
