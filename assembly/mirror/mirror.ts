// A store's file appears in the core as a dentry and an inode that mirror it, so that the same walker and the same
// checks serve it. Two hard links are two mirrors with one `ino`.

import * as abi from "../abi/core";
import { ENOENT, ENOMEM } from "../abi/errno";
import { PERMISSION_BITS, Inode, allocateInode, releaseInode } from "../vfs/inode";
import { S_IFMT } from "../abi/linux";
import { addEntry, removeEntry, reserveEntry } from "../tmpfs/directory";
import { Symlink, setTarget } from "../tmpfs/symlink";
import { Dentry, allocateDentry, releaseDentry } from "../vfs/dentry";
import { File } from "../vfs/file";
import { passesEveryMode } from "../vfs/permission";
import { getStat } from "../vfs/stat-buffer";
import { Volume } from "../vfs/volume";
import { Walk } from "../vfs/walk";
import { cache } from "./cache";
import * as outside from "./outside";

/** Brings `walk.found`, which is what the core remembered, into line with what the store says now. */
export function lookupOutside(walk: Walk): i32 {
  const known = walk.found;
  if (known && known.coveredBy) return 0;
  const error = outside.lookup(walk.dentry, walk.name, walk.nameLength);
  if (error && error != -ENOENT) return error;
  if (known) {
    if (!error && isSameFile(known.inode)) {
      copyAttributes(known.inode);
      return 0;
    }
    removeEntry(walk.dentry.directory, known);
    walk.found = null;
  }
  return error ? 0 : mirrorName(walk);
}

/** Makes the name in hand mirror what STAT describes, and sets `walk.found`. */
export function mirrorName(walk: Walk): i32 {
  const parent = walk.dentry;
  const inode = mirrorInode(parent.inode.volume);
  if (!inode) return -ENOMEM;
  const dentry = allocateDentry(parent, walk.name, walk.nameLength, inode);
  if (!dentry) {
    releaseInode(inode);
    return -ENOMEM;
  }
  if (!cache(dentry)) {
    releaseDentry(dentry);
    return -ENOMEM;
  }
  if (!reserveEntry(parent.directory)) return -ENOMEM;
  dentry.hash = walk.hash;
  addEntry(parent.directory, dentry);
  walk.found = dentry;
  return 0;
}

export function mirrorInode(volume: Volume): Inode | null {
  const inode = allocateInode(volume, getStat<i32>(abi.STAT_MODE));
  if (inode) copyAttributes(inode);
  return inode;
}

/** Brings a mirror up to date, if `dentry` is one. */
export function refresh(dentry: Dentry, file: File | null): i32 {
  if (!dentry.outside) return 0;
  const error = outside.stat(dentry, file);
  if (!error) copyAttributes(dentry.inode);
  return error;
}

/** `refresh` for where a walk stands, unless its last lookup has just done that. */
export function refreshWalk(walk: Walk, file: File | null): i32 {
  return walk.dentry == walk.found ? 0 : refresh(walk.dentry, file);
}

/** Spares a caller whom no mode can stop a question to the store at the start of every walk. */
export function refreshPermissions(walk: Walk): i32 {
  return passesEveryMode() ? 0 : refreshWalk(walk, null);
}

/** Whether a directory that has lost its name is removed. A store's may only have been renamed from outside. */
export function isRemoved(directory: Dentry): bool {
  return !directory.outside || refresh(directory, null) != 0 || directory.inode.nlink == 0;
}

export function fetchTarget(dentry: Dentry): i32 {
  const link = changetype<Symlink>(dentry.inode);
  if (link.target) return 0;
  const length = outside.readlink(dentry);
  return length < 0 ? length : setTarget(link, abi.SCRATCH, length);
}

function isSameFile(inode: Inode): bool {
  if (inode.ino != getStat<u64>(abi.STAT_INO)) return false;
  if (inode.type != (getStat<i32>(abi.STAT_MODE) & S_IFMT)) return false;
  // A store may give a new symlink the number of an old one, whose target the mirror holds.
  return !inode.isSymlink || inode.ctime == getStat<i64>(abi.STAT_CTIME);
}

/** Never the type: the size of the record depends on it. */
function copyAttributes(inode: Inode): void {
  inode.mode = <u16>(inode.type | (getStat<i32>(abi.STAT_MODE) & PERMISSION_BITS));
  inode.ino = getStat<u64>(abi.STAT_INO);
  inode.nlink = getStat<u32>(abi.STAT_NLINK);
  inode.uid = getStat<u32>(abi.STAT_UID);
  inode.gid = getStat<u32>(abi.STAT_GID);
  inode.size = getStat<i64>(abi.STAT_SIZE);
  inode.atime = getStat<i64>(abi.STAT_ATIME);
  inode.mtime = getStat<i64>(abi.STAT_MTIME);
  inode.ctime = inode.birthtime = getStat<i64>(abi.STAT_CTIME);
}
