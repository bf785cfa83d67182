// What the host needs to start a filesystem, to copy one, and to read the records that it is handed.

import { initializePages } from "./memory/pages";
import { EXTRA_MIRRORS } from "./mirror/quota";
import { Dentry } from "./vfs/dentry";
import { kernel } from "./vfs/kernel";
import { attach } from "./vfs/mount";
import { mountMemory } from "./vfs/new-volume";

/** Once for each memory, after the host has filled HASH_KEY. The initial memory has room for all of this. */
export function boot(blocks: i32, inodes: i32): void {
  initializePages();
  kernel.freeBlocks = blocks;
  kernel.freeInodes = inodes;
  kernel.spareMirrors = <i64>inodes + EXTRA_MIRRORS;
  kernel.root = mountMemory(0o755)!;
  attach(kernel.root, null, null);
  kernel.streams = mountMemory(0, false)!;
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
