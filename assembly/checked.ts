// The checking build: the core with its assertions on, and an audit.

import { PAGE_SIZE } from "./abi/core";
import { LARGEST_SMALL_BLOCK, slabsOf } from "./memory/heap";
import { FIRST_FREE_PAGE, SLAB_TABLES } from "./memory/layout";
import { pageCount, scanPages } from "./memory/pages";
import { slabAt } from "./memory/slabs";
import { flushCache } from "./mirror/cache";
import { EXTRA_MIRRORS } from "./mirror/quota";
import { findEntry, nextInTree, slotAt } from "./objects/directory";
import { hashName } from "./objects/hash";
import { kernel } from "./objects/kernel";
import { Dentry } from "./objects/tree";
import { ownPages } from "./tmpfs/borrowed";
import { NO_PAGE, findPage, nextPage } from "./tmpfs/page-tree";
import { RegularFile } from "./tmpfs/regular-file";
import { detachTree, mountAboveRoot, releaseMount } from "./vfs/mount";

export * from "./index";

/**
 * Checks every tree, then takes the filesystem apart and checks that nothing is left. A reference count that was too
 * low fails an assertion on the way, and one that was too high leaves a leak. This destroys the filesystem, so run it
 * on a fork, which also has no tasks.
 */
export function audit(blocks: i32, inodes: i32): void {
  flushCache();
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    assert(!mount.writers && !mount.volume.writers, "a writer is counted but no file is open");
    if (!mount.volume.outside) auditTree(mount.volume.root);
  }
  while (kernel.root.parent) detachTree(kernel.root);
  detachTree(kernel.root);
  for (let level = 1; mountAboveRoot(level); level++) detachTree(mountAboveRoot(level)!);
  assert(!kernel.mounts, "a mount is not in the tree");
  releaseMount(kernel.streams);
  assert(kernel.freeBlocks == blocks, "blocks have leaked");
  assert(kernel.freeInodes == inodes, "inodes have leaked");
  assert(kernel.spareMirrors == <i64>inodes + EXTRA_MIRRORS, "mirrors have leaked");
  assert(pagesInUse() == idleSlabs() + slabTables(), "memory has leaked");
}

function auditTree(top: Dentry): void {
  for (let dentry: Dentry | null = top; dentry; dentry = nextInTree(top, dentry)) {
    if (dentry.inode.isDirectory) auditDirectory(dentry);
    if (dentry.inode.isRegular) auditFile(changetype<RegularFile>(dentry.inode));
  }
}

function auditDirectory(dentry: Dentry): void {
  const directory = dentry.directory;
  let count = 0;
  let links: u32 = 2;
  for (let index = 0; index < directory.slotsUsed; index++) {
    const slot = slotAt(directory, index);
    assert(index == 0 || slotAt(directory, index - 1).cookie < slot.cookie, "cookies do not rise");
    const child = slot.dentry;
    if (!child) continue;
    assert(child.linked && child.parent == dentry && child.slot == index, "an entry does not know its place");
    const found = findEntry(directory, child.name, child.nameLength, hashName(child.name, child.nameLength));
    assert(found == child, "a listed entry cannot be looked up");
    count++;
    if (child.inode.isDirectory) links++;
  }
  assert(count == directory.count, "a directory miscounts its entries");
  assert(links == directory.nlink, "a directory miscounts its links");
}

function auditFile(file: RegularFile): void {
  ownPages(file);
  let blocks = 0;
  for (let page = nextPage(file, 0); page != NO_PAGE; page = nextPage(file, page + 1)) {
    const inUse = file.size - page * PAGE_SIZE;
    assert(inUse > 0, "a file has a page past its end");
    const address = findPage(file, page);
    for (let at = inUse; at < (file.height ? PAGE_SIZE : file.firstPageSize); at++) {
      assert(load<u8>(address + <usize>at) == 0, "a file has bytes past its end");
    }
    blocks++;
  }
  assert(blocks == file.blocks, "a file miscounts its blocks");
}

function pagesInUse(): u32 {
  let count: u32 = 0;
  for (let page = FIRST_FREE_PAGE; page < pageCount(); page++) if (scanPages(page, false, page + 1) == page) count++;
  return count;
}

function idleSlabs(): u32 {
  let count: u32 = 0;
  for (let size: u32 = 16; size <= LARGEST_SMALL_BLOCK; size += 16) {
    for (let page = slabsOf(size).first; page; page = slabAt(page).next) if (!slabAt(page).used) count++;
  }
  return count;
}

/** Counts the tables of slab records, and checks that they count the idle slabs and no others. */
function slabTables(): u32 {
  let tables: u32 = 0;
  let slabs: u32 = 0;
  for (let at = SLAB_TABLES; at < FIRST_FREE_PAGE * PAGE_SIZE; at += sizeof<usize>()) {
    if (load<u32>(at)) tables++;
    slabs += load<u32>(at) % PAGE_SIZE;
  }
  assert(slabs == idleSlabs(), "memory has leaked");
  return tables;
}
