// What the host needs to start a filesystem, to copy one, and to read the records that it is handed.

import { ENOSPC } from "./abi/errno";
import { initializePages } from "./memory/pages";
import { EXTRA_MIRRORS } from "./mirror/quota";
import { kernel } from "./objects/kernel";
import { Dentry } from "./objects/tree";
import { attach } from "./vfs/mount";
import { mountMemory } from "./vfs/new-volume";

/** Starts a filesystem. The host must fill HASH_KEY first. The initial memory is large enough, so nothing here fails. */
export function boot(blocks: i32, inodes: i32): void {
  initializePages();
  kernel.freeBlocks = blocks;
  kernel.freeInodes = inodes;
  kernel.spareMirrors = <i64>inodes + EXTRA_MIRRORS;
  kernel.root = mountMemory(0o755)!;
  attach(kernel.root, null, null);
  kernel.streams = mountMemory(0, false)!;
}

/** Raises or lowers the limits by these counts. Fails, changing nothing, if more is in use than would be allowed. */
export function shiftLimits(blocks: i32, inodes: i32): i32 {
  if (kernel.freeBlocks + blocks < 0 || kernel.freeInodes + inodes < 0) return -ENOSPC;
  kernel.freeBlocks += blocks;
  kernel.freeInodes += inodes;
  kernel.spareMirrors += inodes;
  return 0;
}

export function freeBlocks(): i32 {
  return kernel.freeBlocks;
}

export function freeInodes(): i32 {
  return kernel.freeInodes;
}

export function changeCount(): f64 {
  return <f64>kernel.changeCount;
}

export function dentryParent(dentry: Dentry): Dentry | null {
  return dentry.parent;
}

export function dentryName(dentry: Dentry): usize {
  return dentry.name;
}

export function dentryNameLength(dentry: Dentry): i32 {
  return dentry.nameLength;
}

export function dentryIsLinked(dentry: Dentry): bool {
  return dentry.linked;
}

export function dentryMode(dentry: Dentry): i32 {
  return dentry.inode.mode;
}

export function dentryIno(dentry: Dentry): u64 {
  return dentry.inode.ino;
}
