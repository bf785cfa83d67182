// Operations on a store's open files.

import { ERESTARTSYS, PAGE_SIZE, STAT_SIZE } from "../abi/core";
import { ENXIO } from "../abi/errno";
import { O_DSYNC, SEEK_DATA } from "../abi/linux";
import { getStat } from "../memory/buffers";
import { File } from "../objects/file";
import { Dentry, Inode } from "../objects/tree";
import { changed } from "./changes";
import { endListing } from "./cookies";
import * as outside from "./outside";

const POSITION_IN_STORE: i64 = -1;

export function open(file: File, dentry: Dentry, truncating: bool): i32 {
  return dentry.inode.isSpecial ? -ENXIO : outside.open(file, dentry, file.readable, file.writable || truncating);
}

export function write(file: File, user: usize, length: i32, position: i64): i32 {
  return changed(file.inode, outside.write(file, user, length, position, file.appending, isDurable(file)));
}

/**
 * Appends without first asking the store for the file's size. Returns 0 if the store cannot do that. Few programs ask
 * for the position after an append, so the position stays POSITION_IN_STORE until `loadPosition` is called.
 */
export function append(file: File, user: usize, length: i32): i32 {
  const count = changed(file.inode, outside.append(file, user, length));
  if (count > 0) file.position = POSITION_IN_STORE;
  return count > 0 && isDurable(file) ? outside.sync(file.dentry, file) || count : count;
}

export function loadPosition(file: File): i32 {
  if (file.position != POSITION_IN_STORE) return 0;
  const error = outside.endOfAppend(file);
  if (!error) file.position = getStat<i64>(STAT_SIZE);
  return error;
}

/** Closes the store's handle while the descriptor is still open, so that the call can be made again if the store waits. */
export function flush(file: File): i32 {
  const error = closeHandle(file, true);
  file.flushed = error != -ERESTARTSYS;
  return error;
}

export function close(file: File): void {
  if (!file.flushed) closeHandle(file, false);
  endListing(file);
}

/** Some stores change a file only when it is closed. */
function closeHandle(file: File, mayWait: bool): i32 {
  const error = outside.close(file, mayWait);
  return file.writable ? changed(file.inode, error) : error;
}

function isDurable(file: File): bool {
  // O_SYNC includes this bit.
  return (file.flags & O_DSYNC) != 0;
}

/** A store does not report holes, so its files count as data from start to end. */
export function seekExtent(inode: Inode, offset: i64, whence: i32): i64 {
  if (offset < 0 || offset >= inode.size) return -ENXIO;
  return whence == SEEK_DATA ? offset : inode.size;
}

export function blocksOf(inode: Inode): u32 {
  return inode.isRegular ? <u32>((inode.size + PAGE_SIZE - 1) / PAGE_SIZE) : 0;
}
