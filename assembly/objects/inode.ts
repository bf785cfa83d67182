// Allocates and frees inodes. Each inode's block begins with room for one dentry, so that finding a file's first name
// and reading its inode touch adjacent cache lines.

import { allocateZeroed, free } from "../memory/heap";
import { Symlink, freeTarget } from "./symlink";
import { Dentry, Inode, Volume } from "./tree";

const ANY_EXECUTE = 0o111;

/** A name of up to this many bytes is stored right after its dentry. */
export const INLINE_NAME = 32;
export const DENTRY_SIZE = <u32>offsetof<Dentry>() + INLINE_NAME;

export function roomForName(inode: Inode): Dentry {
  return changetype<Dentry>(changetype<usize>(inode) - DENTRY_SIZE);
}

/** Returns an inode with no name and one holder, or null. `size` is that of its record, which depends on its type. */
export function allocateInode(volume: Volume, mode: i32, size: u32): Inode | null {
  const block = allocateZeroed(DENTRY_SIZE + size);
  if (!block) return null;
  const inode = changetype<Inode>(block + DENTRY_SIZE);
  inode.mode = <u16>mode;
  inode.volume = volume;
  inode.holders = 1;
  return inode;
}

export function freeInode(inode: Inode, size: u32): void {
  if (inode.isSymlink) freeTarget(changetype<Symlink>(inode));
  free(changetype<usize>(roomForName(inode)), DENTRY_SIZE + size);
}

export function everyoneMaySearch(directory: Inode): bool {
  return (directory.mode & ANY_EXECUTE) == ANY_EXECUTE;
}
