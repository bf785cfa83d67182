// Reads the tree as it was when a snapshot began (../objects/tracker.ts). Whatever has changed since then comes from
// the inode's original, and the rest from the inode itself. An `inode` argument is an address that the snapshot gave,
// and must not be read before the search for its original, since the inode may have been freed.
//
// Results that are more than a number are left in SCRATCH: see ../abi/snapshot.ts. ENOMEM means a lost snapshot.

import * as abi from "../abi/core";
import { PAGE_SIZE } from "../abi/core";
import { ENOMEM } from "../abi/errno";
import * as result from "../abi/snapshot";
import { SCRATCH, setStat } from "../memory/buffers";
import { NO_KEY, findLeaf, nextKey } from "../memory/radix-tree";
import { clearUser, copyToUser } from "../memory/user";
import { slotAt, slotsBefore } from "../objects/directory";
import { Symlink } from "../objects/symlink";
import { Original, RemovedEntry, TrackedMount, Tracker, findOriginal, nextOriginal } from "../objects/tracker";
import { Directory, Inode, Special } from "../objects/tree";
import { ownPages } from "./borrowed";
import { findPage, nextPage, storedSize } from "./page-tree";
import { RegularFile } from "./regular-file";
import { isUnchanged } from "./tracked-pages";

/** Steps through the in-memory mounts, each after its parent. Give null for the first. */
export function nextSnapshotMount(snapshot: Tracker, previous: TrackedMount | null): TrackedMount | null {
  const mount = previous ? previous.next : snapshot.mounts;
  if (!mount) return null;
  put(result.MOUNT_ID, mount.id);
  put(result.MOUNT_PARENT_ID, mount.parentId);
  put(result.MOUNT_DEVICE, mount.device);
  put(result.MOUNT_ROOT, changetype<usize>(mount.root));
  put(result.MOUNT_ROOT_INO, mount.rootIno);
  put(result.MOUNT_DIRECTORY, changetype<usize>(mount.directory));
  put(result.MOUNT_COOKIE, mount.cookie);
  return mount;
}

/** Fills the fields of STAT that a save keeps, and returns the inode's flags. */
export function statSnapshot(snapshot: Tracker, inode: Inode): i32 {
  if (snapshot.lost) return -ENOMEM;
  const original = findOriginal(snapshot, inode);
  const old = original ? <Inode>original : inode;
  setStat<i32>(abi.STAT_MODE, old.mode);
  setStat<u32>(abi.STAT_NLINK, old.nlink);
  setStat<u32>(abi.STAT_UID, old.uid);
  setStat<u32>(abi.STAT_GID, old.gid);
  setStat<i64>(abi.STAT_SIZE, old.isRegular || old.isSymlink ? old.size : 0);
  setStat<i64>(abi.STAT_ATIME, old.atime);
  setStat<i64>(abi.STAT_MTIME, old.mtime);
  setStat<u32>(abi.STAT_RDEV, original ? original.device : old.isDevice ? changetype<Special>(inode).device : 0);
  let blocks = 0;
  if (old.isRegular)
    blocks = original && original.pagesChanged ? original.blocks : changetype<RegularFile>(inode).blocks;
  setStat<i32>(abi.STAT_BLOCKS, blocks);
  return old.flags;
}

/** Finds the directory's first entry whose cookie is at least `from` and below `to`. Returns its name's length, or 0. */
export function nextSnapshotEntry(snapshot: Tracker, directory: Directory, from: f64, to: f64): i32 {
  if (snapshot.lost) return -ENOMEM;
  const original = findOriginal(snapshot, directory);
  const removed = original ? nextKey(original.kept, <i64>from) : NO_KEY;
  if (!original || !original.freed) {
    // A rename may have refilled the slot of a removed entry, so on equal cookies the removed entry wins.
    const end = min(min(<i64>to, removed), original ? original.firstNew : NO_KEY);
    for (let index = slotsBefore(directory, <u64>from, 0); index < directory.slotsUsed; index++) {
      const slot = slotAt(directory, index);
      const dentry = slot.dentry;
      if (<i64>slot.cookie >= end) break;
      if (dentry) return putEntry(slot.cookie, dentry.inode, dentry.name, dentry.nameLength);
    }
  }
  return removed < <i64>to ? nextRemovedEntry(original!, from) : 0;
}

/**
 * Finds the file's first run of pages from `from` on that is not a hole. Returns its length in pages, up to `most`, or
 * 0.
 */
export function nextSnapshotRun(snapshot: Tracker, file: RegularFile, from: f64, most: i32): i32 {
  if (snapshot.lost) return -ENOMEM;
  const original = findOriginal(snapshot, file);
  const first = nextOldPage(file, original, <i64>from);
  if (first == NO_KEY) return 0;
  let count = 1;
  while (count < most && (keptPage(original, first + count) || unchangedPage(file, original, first + count))) count++;
  put(result.RUN_FIRST_PAGE, first);
  return count;
}

/** Copies `length` bytes of a file to the caller, from the start of the page `first`. */
export function readSnapshot(snapshot: Tracker, file: RegularFile, first: f64, user: usize, length: i32): i32 {
  if (snapshot.lost) return -ENOMEM;
  const original = findOriginal(snapshot, file);
  if (!original || !original.freed) ownPages(file);
  for (let done = 0, page = <i64>first; done < length; done += PAGE_SIZE, page++) {
    const count = min(PAGE_SIZE, length - done);
    const kept = keptPage(original, page);
    const address = kept ? kept : unchangedPage(file, original, page);
    const stored = address ? min(count, kept ? original!.pageSize : storedSize(file)) : 0;
    if (stored) copyToUser(user + done, address, stored);
    if (stored < count) clearUser(user + done + stored, count - stored);
  }
  return 0;
}

/** Copies a symlink's target to SCRATCH, and returns its length. */
export function readSnapshotLink(snapshot: Tracker, link: Symlink): i32 {
  if (snapshot.lost) return -ENOMEM;
  const original = findOriginal(snapshot, link);
  const kept = keptPage(original, 0);
  const length = kept ? original!.pageSize : link.targetLength;
  memory.copy(SCRATCH, kept ? kept : link.target, length);
  return length;
}

// The functions below read the change list that a snapshot has taken over.

/** False if the list ran out of memory, and so does not have every change. */
export function hasAllChanges(snapshot: Tracker): bool {
  return !snapshot.changes!.lost;
}

/** Steps through the inodes that changed. Give null for the first. */
export function nextChange(snapshot: Tracker, previous: Original | null): Original | null {
  const change = nextOriginal(snapshot.changes!, previous);
  if (!change) return null;
  put(result.CHANGE_INODE, change.address);
  put(result.CHANGE_FIRST_NEW, change.firstNew);
  put(result.CHANGE_FREED, <i32>change.freed);
  put(result.CHANGE_MODE, change.mode);
  return change;
}

/** The first page from `from` on that was written to, or -1. */
export function nextWrittenPage(change: Original, from: f64): f64 {
  const page = nextKey(change.written, <i64>from);
  return page == NO_KEY ? -1 : <f64>page;
}

/** Like `nextSnapshotEntry`, for the entries that a directory has lost. */
export function nextRemovedEntry(change: Original, from: f64): i32 {
  const cookie = nextKey(change.kept, <i64>from);
  if (cookie == NO_KEY) return 0;
  const entry = changetype<RemovedEntry>(findLeaf(change.kept, cookie));
  return putEntry(cookie, entry.inode, entry.name, entry.nameLength);
}

function nextOldPage(file: RegularFile, original: Original | null, from: i64): i64 {
  if (!original) return nextPage(file, from);
  const kept = nextKey(original.kept, from);
  if (original.freed) return kept;
  const end = min(kept, original.firstNew);
  for (let page = nextPage(file, from); page < end; page = nextPage(file, page + 1)) {
    if (isUnchanged(original, page)) return page;
  }
  return kept;
}

function keptPage(original: Original | null, page: i64): usize {
  return original ? findLeaf(original.kept, page) : 0;
}

/** A file is truncated before it is freed, so no page of a freed file counts as unchanged. */
function unchangedPage(file: RegularFile, original: Original | null, page: i64): usize {
  return !original || isUnchanged(original, page) ? findPage(file, page) : 0;
}

function putEntry(cookie: i64, inode: Inode, name: usize, length: i32): i32 {
  put(result.NAME_COOKIE, cookie);
  put(result.NAME_INODE, changetype<usize>(inode));
  memory.copy(SCRATCH + result.NAME_BYTES, name, length);
  return length;
}

function put<T>(field: i32, value: T): void {
  store<f64>(SCRATCH + field, <f64>value);
}
