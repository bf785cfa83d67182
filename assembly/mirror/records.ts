// A store's file appears in the core as a dentry and an inode that mirror it, so that the same walker and the same
// checks serve it. Two hard links are two mirrors with the same `ino`. This file makes and frees those records.

import * as abi from "../abi/core";
import { getStat } from "../memory/buffers";
import { allocateDentry, freeDentry } from "../objects/dentry";
import { removeEntry } from "../objects/directory";
import { allocateInode, freeInode } from "../objects/inode";
import { kernel } from "../objects/kernel";
import { Dentry, Directory, Inode, PERMISSION_BITS, Volume } from "../objects/tree";
import * as outside from "./outside";

/** A directory's record is the largest that a mirror needs. */
const RECORD_SIZE = <u32>offsetof<Directory>();

/** Returns a mirror of the file that STAT describes, or null. Its dentry is not linked and has no holder. */
export function createMirror(volume: Volume, parent: Dentry | null, name: usize, length: i32): Dentry | null {
  const inode = allocateInode(volume, getStat<i32>(abi.STAT_MODE), RECORD_SIZE);
  if (!inode) return null;
  copyAttributes(inode);
  const dentry = allocateDentry(parent, name, length, inode);
  if (dentry) kernel.spareMirrors--;
  else freeInode(inode, RECORD_SIZE);
  return dentry;
}

/**
 * Frees `dentry` if nothing holds it, and then its parent likewise. A linked mirror is freed too, since a later lookup
 * can make it again from the store.
 */
export function reap(dentry: Dentry | null): void {
  while (dentry && !dentry.holders) {
    const parent = dentry.parent;
    const inode = dentry.inode;
    if (inode.isDirectory) outside.forget(dentry);
    if (dentry.linked && parent) removeEntry(parent.directory, dentry);
    dentry = freeDentry(dentry);
    freeInode(inode, RECORD_SIZE);
    kernel.spareMirrors++;
  }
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
}
