// Operations on a store's open files.

import { PAGE_SIZE } from "../abi/core";
import { ENXIO } from "../abi/errno";
import { O_DSYNC, SEEK_DATA } from "../abi/linux";
import { File } from "../objects/file";
import { Dentry, Inode } from "../objects/tree";
import * as outside from "./outside";

export function open(file: File, dentry: Dentry, truncating: bool): i32 {
  return dentry.inode.isSpecial ? -ENXIO : outside.open(file, dentry, file.readable, file.writable || truncating);
}

export function write(file: File, user: usize, length: i32, position: i64): i32 {
  const count = outside.write(file, user, length, position, file.appending);
  // O_SYNC includes this bit.
  return count > 0 && file.flags & O_DSYNC ? outside.sync(file.dentry, file) || count : count;
}

/** A store does not tell of holes, so its files count as data from start to end. */
export function seekExtent(inode: Inode, offset: i64, whence: i32): i64 {
  if (offset < 0 || offset >= inode.size) return -ENXIO;
  return whence == SEEK_DATA ? offset : inode.size;
}

export function blocksOf(inode: Inode): u32 {
  return inode.isRegular ? <u32>((inode.size + PAGE_SIZE - 1) / PAGE_SIZE) : 0;
}
