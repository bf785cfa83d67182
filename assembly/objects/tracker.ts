// A tracker remembers how the in-memory files were at the moment when it began. It costs nothing to begin: just before
// an inode first changes, a hook here copies the inode into an `Original`. Inodes made after that moment are ignored.
//
// Saves use trackers in two ways:
//
//   a snapshot     keeps the old pages of files too, so the whole tree can be read as it was (../tmpfs/snapshot.ts)
//   a change list  only notes which pages changed, and tells the next save what it has to write
//
// A hook never makes a call fail. If it runs out of memory, the tracker drops all that it has, and is marked as `lost`.

import { FIRST_ENTRY_COOKIE, PAGE_SIZE } from "../abi/core";
import { allocate, allocateRecord, free, freeRecord } from "../memory/heap";
import { PAGE_SHIFT } from "../memory/pages";
import { NO_KEY, RadixTree, dropLeaves, findLeaf, nextKey, setLeaf } from "../memory/radix-tree";
import { kernel } from "./kernel";
import { Symlink } from "./symlink";
import { Task } from "./task";
import { Dentry, Directory, Inode, Special } from "./tree";

/** An inode's block is longer than 2^7 bytes, so its address is still unique after the low 7 bits are dropped. */
const ADDRESS_SHIFT = 7;

/** An inode as it was when the tracker began. */
@unmanaged
export class Original extends Inode {
  /** Where the inode is, or was. The address stands for the inode in a snapshot, even after it has been reused. */
  address: usize;
  device: u32;
  /** The pages of a file from this one on, or the entries of a directory from this cookie on, are all new. */
  firstNew: i64;

  /** The fields of the trees `kept` and `written`. */
  keptRoot: usize;
  keptHeight: i32;
  writtenRoot: usize;
  writtenHeight: i32;

  /**
   * The size of each page in `kept`. For a regular file, this and `blocks` are valid only once `pagesChanged` is true.
   */
  pageSize: i32;
  blocks: i32;
  pagesChanged: bool;
  freed: bool;

  /** A file's old pages by number, a directory's `RemovedEntry` records by cookie, or a symlink's target as page 0. */
  get kept(): RadixTree {
    return changetype<RadixTree>(changetype<usize>(this) + offsetof<Original>("keptRoot"));
  }
  /** The numbers of the pages below `firstNew` that have been written to. */
  get written(): RadixTree {
    return changetype<RadixTree>(changetype<usize>(this) + offsetof<Original>("writtenRoot"));
  }
}

/** The bytes of the name follow this record. */
@unmanaged
export class RemovedEntry {
  inode: Inode;
  nameLength: i32;

  get name(): usize {
    return changetype<usize>(this) + offsetof<RemovedEntry>();
  }
}

/** An in-memory mount as it was when the tracker began. */
@unmanaged
export class TrackedMount {
  next: TrackedMount | null;
  /** The addresses of the mount and of its parent, which only serve to tell mounts apart. */
  id: usize;
  parentId: usize;
  root: Inode;
  rootIno: u64;
  /** An inode of the volume with a higher number than this is new. */
  lastIno: u64;
  device: u32;
  /** The entry that the mount covers. There is none if it covers the root of its parent. */
  directory: Inode | null;
  cookie: u64;
}

@unmanaged
export class Tracker {
  /** The fields of the tree `originals`. */
  root: usize;
  height: i32;
  mounts: TrackedMount | null;
  /** The next in `kernel.trackers`. */
  next: Tracker | null;
  /** The tracker ends when this task exits. */
  owner: Task | null;
  /** In a snapshot: a change list that ended at the moment when the snapshot began. */
  changes: Tracker | null;
  isSnapshot: bool;
  lost: bool;

  get originals(): RadixTree {
    return changetype<RadixTree>(changetype<usize>(this));
  }
}

/** The count of pages that start before `position`. */
export function pagesBefore(position: i64): i64 {
  return <i64>((<u64>position + PAGE_SIZE - 1) >> PAGE_SHIFT);
}

export function firstTracker(): Tracker | null {
  return changetype<Tracker | null>(kernel.trackers);
}

// The hooks. Their callers first test `kernel.trackers`, so that they cost one branch while nothing is tracked.

/** Must come before any change to an inode's attributes or times. */
export function willChange(inode: Inode): void {
  for (let tracker = firstTracker(); tracker; tracker = tracker!.next) remember(tracker, inode);
}

/** Must come before `dentry` enters `directory`, and before its inode counts the new link. */
export function willAddEntry(directory: Directory, dentry: Dentry): void {
  willChange(directory);
  willChange(dentry.inode);
}

/** Must come before `dentry`, whose cookie is `cookie`, leaves `directory`. */
export function willRemoveEntry(directory: Directory, dentry: Dentry, cookie: u64): void {
  for (let tracker = firstTracker(); tracker; tracker = tracker!.next) {
    // The inode's count of links is about to change.
    remember(tracker, dentry.inode);
    const original = remember(tracker, directory);
    if (!original || <i64>cookie >= original.firstNew || findLeaf(original.kept, cookie)) continue;
    const size = <i32>offsetof<RemovedEntry>() + dentry.nameLength;
    const entry = changetype<RemovedEntry | null>(keep(tracker, original, cookie, size));
    if (!entry) continue;
    entry.inode = dentry.inode;
    entry.nameLength = dentry.nameLength;
    memory.copy(entry.name, dentry.name, dentry.nameLength);
  }
}

export function willFree(inode: Inode): void {
  for (let tracker = firstTracker(); tracker; tracker = tracker!.next) {
    const original = remember(tracker, inode);
    if (!original) continue;
    original.freed = true;
    if (!tracker.isSnapshot || !inode.isSymlink) continue;
    const link = changetype<Symlink>(inode);
    original.pageSize = link.targetLength;
    const copy = keep(tracker, original, 0, link.targetLength);
    if (copy) memory.copy(copy, link.target, link.targetLength);
  }
}

/** Returns the inode's original, and makes it if this is the first change. Returns null if the inode is not tracked. */
export function remember(tracker: Tracker, inode: Inode): Original | null {
  if (tracker.lost || !isOld(tracker, inode)) return null;
  let original = findOriginal(tracker, inode);
  if (original) return original;
  original = allocateRecord<Original>();
  if (!original || !setLeaf(tracker.originals, keyOf(inode), changetype<usize>(original))) {
    if (original) freeRecord(original);
    lose(tracker);
    return null;
  }
  original.address = changetype<usize>(inode);
  memory.copy(changetype<usize>(original), original.address, offsetof<Inode>());
  if (inode.isDevice) original.device = changetype<Special>(inode).device;
  original.firstNew = inode.isDirectory
    ? FIRST_ENTRY_COOKIE + changetype<Directory>(inode).cookiesIssued + 1
    : pagesBefore(inode.size);
  return original;
}

/** Does not read `inode`, which may have been freed. */
export function findOriginal(tracker: Tracker, inode: Inode): Original | null {
  return changetype<Original | null>(findLeaf(tracker.originals, keyOf(inode)));
}

/** Steps through the originals in order of address. Give null for the first. */
export function nextOriginal(tracker: Tracker, previous: Original | null): Original | null {
  const key = nextKey(tracker.originals, previous ? keyOf(changetype<Inode>(previous.address)) + 1 : 0);
  return key == NO_KEY ? null : changetype<Original>(findLeaf(tracker.originals, key));
}

/**
 * Adds a block of `size` bytes to `original.kept`, and returns it. If memory runs out, marks the tracker lost and
 * returns 0.
 */
export function keep(tracker: Tracker, original: Original, key: i64, size: i32): usize {
  const block = allocate(size);
  if (block && setLeaf(original.kept, key, block)) return block;
  if (block) free(block, size);
  lose(tracker);
  return 0;
}

/** Marks the tracker as lost and frees every original. The tracker records nothing from now on. */
export function lose(tracker: Tracker): void {
  tracker.lost = true;
  for (let original = nextOriginal(tracker, null); original; original = nextOriginal(tracker, original)) {
    if (original.isDirectory) freeRemovedEntries(original.kept);
    dropLeaves(original.kept, 0, original.pageSize);
    dropLeaves(original.written, 0, 0);
  }
  dropLeaves(tracker.originals, 0, <i32>offsetof<Original>());
}

function freeRemovedEntries(entries: RadixTree): void {
  for (let cookie = nextKey(entries, 0); cookie != NO_KEY; cookie = nextKey(entries, cookie + 1)) {
    const entry = findLeaf(entries, cookie);
    free(entry, <i32>offsetof<RemovedEntry>() + changetype<RemovedEntry>(entry).nameLength);
  }
}

/** Whether the inode was in a mounted in-memory volume when the tracker began. */
function isOld(tracker: Tracker, inode: Inode): bool {
  let mount = tracker.mounts;
  while (mount && mount.device != inode.volume.device) mount = mount.next;
  return mount != null && inode.ino <= mount.lastIno;
}

function keyOf(inode: Inode): i64 {
  return <i64>(changetype<usize>(inode) >> ADDRESS_SHIFT);
}
