// A directory keeps its entries twice, in one block:
//
//   buckets  an open-addressed hash table, never more than two thirds full, that answers lookups
//   slots    the entries in the order they were added, each with its cookie, that answers listings
//
// Cookies only rise and are never reused, so a listing resumes by binary search whatever was deleted meanwhile.

import { ENTRY_COOKIE, ENTRY_INO, ENTRY_NAME_LENGTH, ENTRY_TYPE, FIRST_ENTRY_COOKIE } from "../abi/core";
import { MODE_TO_TYPE_SHIFT } from "../abi/core";
import { clearBlock, sameBytes } from "../memory/bytes";
import { allocate, free } from "../memory/heap";
import { nameOf } from "./dentry";
import { kernel } from "./kernel";
import { willAddEntry, willRemoveEntry } from "./tracker";
import { Dentry, Directory, Inode } from "./tree";

const FEWEST_BUCKETS = 8;

@unmanaged
class Bucket {
  /** A copy of the dentry's hash, so that probing and resizing need not read the dentry. */
  hash: u32;
  dentry: Dentry | null;
}

@unmanaged
class Slot {
  /** The cookie is stored in halves, so that a slot takes 12 bytes and not 16. */
  cookieLow: u32;
  cookieHigh: u32;
  /** Null once the entry is removed. */
  dentry: Dentry | null;

  get cookie(): u64 {
    return ((<u64>this.cookieHigh) << 32) | (<u64>this.cookieLow);
  }
  set cookie(cookie: u64) {
    this.cookieLow = <u32>cookie;
    this.cookieHigh = <u32>(cookie >> 32);
  }
}

function bucketMask(directory: Directory): u32 {
  return directory.buckets - 1;
}

function bucketAt(directory: Directory, index: u32): Bucket {
  return changetype<Bucket>(directory.table + index * offsetof<Bucket>());
}

export function slotAt(directory: Directory, index: i32): Slot {
  return changetype<Slot>(directory.table + bucketBytes(directory.buckets) + index * offsetof<Slot>());
}

function bucketBytes(buckets: u32): u32 {
  return buckets * <u32>offsetof<Bucket>();
}

/** The slots take as much room as the buckets, so a table fills its block. */
function tableBytes(buckets: u32): u32 {
  return 2 * bucketBytes(buckets);
}

function slotCount(directory: Directory): i32 {
  return bucketBytes(directory.buckets) / <u32>offsetof<Slot>();
}

export function findEntry(directory: Directory, name: usize, length: i32, hash: u32): Dentry | null {
  if (!directory.table) return null;
  const mask = bucketMask(directory);
  let index = hash & mask;
  while (true) {
    const bucket = bucketAt(directory, index);
    const dentry = bucket.dentry;
    if (!dentry) return null;
    if (bucket.hash == hash && dentry.nameLength == length && sameBytes(nameOf(dentry, length), name, length))
      return dentry;
    index = (index + 1) & mask;
  }
}

/** Makes sure that `addEntry` has room. If no entry is added after all, call `shrink` to free an unused table. */
export function reserveEntry(directory: Directory): bool {
  const capacity = slotCount(directory);
  if (directory.slotsUsed < capacity) return true;
  if (!capacity || directory.count > capacity >> 1)
    return resize(directory, max(2 * directory.buckets, FEWEST_BUCKETS), true);
  packSlots(directory, slotAt(directory, 0));
  return true;
}

export function addEntry(directory: Directory, dentry: Dentry): void {
  assert(directory.slotsUsed < slotCount(directory), "an entry is added without room");
  if (kernel.trackers) willAddEntry(directory, dentry);
  const index = directory.slotsUsed++;
  slotAt(directory, index).cookie = FIRST_ENTRY_COOKIE + ++directory.cookiesIssued;
  fillSlot(directory, index, dentry);
}

/** Puts `dentry` in a slot. If `vacateSlot` has just emptied that slot, the dentry takes over the old entry's cookie. */
export function fillSlot(directory: Directory, index: i32, dentry: Dentry): void {
  slotAt(directory, index).dentry = dentry;
  dentry.slot = index;
  dentry.linked = true;
  directory.count++;
  insertBucket(directory, dentry.hash, dentry);
}

export function removeEntry(directory: Directory, dentry: Dentry): void {
  vacateSlot(directory, dentry);
  shrink(directory);
}

/** Takes `dentry` out and moves no other slot. `fillSlot` or `shrink` must follow. */
export function vacateSlot(directory: Directory, dentry: Dentry): void {
  if (kernel.trackers) willRemoveEntry(directory, dentry, slotAt(directory, dentry.slot).cookie);
  slotAt(directory, dentry.slot).dentry = null;
  dentry.linked = false;
  directory.count--;
  removeBucket(directory, dentry);
}

/**
 * Moves a directory that has lost most of its entries to a smaller table. If no free memory has room for that table, the
 * directory keeps its large one, so deleting cannot fail and never makes the memory grow.
 */
export function shrink(directory: Directory): void {
  const count = directory.count;
  if (count == 0) {
    if (directory.table) free(directory.table, tableBytes(directory.buckets));
    directory.table = directory.buckets = directory.slotsUsed = 0;
    return;
  }
  // Trying only at powers of two avoids a failed search for free memory on every deletion when memory is full.
  if (count <= directory.buckets >> 5 && popcnt(count) == 1) resize(directory, 8 * count, false);
  while (!slotAt(directory, directory.slotsUsed - 1).dentry) directory.slotsUsed--;
}

/** The count of slots whose cookie is below `cookie`. Checks the slot at index `guess` before searching. */
export function slotsBefore(directory: Directory, cookie: u64, guess: i32): i32 {
  if (guess < directory.slotsUsed && slotAt(directory, guess).cookie == cookie) return guess;
  let low = 0;
  for (let high = directory.slotsUsed; low < high;) {
    const middle = (low + high) >> 1;
    if (slotAt(directory, middle).cookie < cookie) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function newestEntry(directory: Directory): Dentry | null {
  return directory.count ? slotAt(directory, directory.slotsUsed - 1).dentry : null;
}

function insertBucket(directory: Directory, hash: u32, dentry: Dentry): void {
  const mask = bucketMask(directory);
  let index = hash & mask;
  while (bucketAt(directory, index).dentry) index = (index + 1) & mask;
  bucketAt(directory, index).hash = hash;
  bucketAt(directory, index).dentry = dentry;
}

/** Closes the gap by moving later buckets back, so that deletions leave nothing for lookups to step over. */
function removeBucket(directory: Directory, dentry: Dentry): void {
  const mask = bucketMask(directory);
  let gap = dentry.hash & mask;
  while (bucketAt(directory, gap).dentry != dentry) gap = (gap + 1) & mask;
  for (let index = (gap + 1) & mask; bucketAt(directory, index).dentry; index = (index + 1) & mask) {
    const bucket = bucketAt(directory, index);
    if (((index - bucket.hash) & mask) < ((index - gap) & mask)) continue;
    bucketAt(directory, gap).hash = bucket.hash;
    bucketAt(directory, gap).dentry = bucket.dentry;
    gap = index;
  }
  bucketAt(directory, gap).dentry = null;
}

/** Moves the slots that hold an entry, in order, to the array that starts at `first`. */
function packSlots(directory: Directory, first: Slot): void {
  let kept = 0;
  for (let index = 0; index < directory.slotsUsed; index++) {
    const from = slotAt(directory, index);
    const dentry = from.dentry;
    if (!dentry) continue;
    const to = changetype<Slot>(changetype<usize>(first) + kept * offsetof<Slot>());
    to.cookie = from.cookie;
    to.dentry = dentry;
    if (kept != index) dentry.slot = kept;
    kept++;
  }
  directory.slotsUsed = kept;
}

function resize(directory: Directory, buckets: i32, mayGrow: bool): bool {
  const table = allocate(tableBytes(buckets), mayGrow);
  if (!table) return false;
  clearBlock(table, bucketBytes(buckets));
  packSlots(directory, changetype<Slot>(table + bucketBytes(buckets)));

  const oldTable = directory.table;
  const oldBuckets = directory.buckets;
  directory.table = table;
  directory.buckets = buckets;
  for (let at = oldTable; at < oldTable + bucketBytes(oldBuckets); at += offsetof<Bucket>()) {
    const bucket = changetype<Bucket>(at);
    const dentry = bucket.dentry;
    if (dentry) insertBucket(directory, bucket.hash, dentry);
  }
  if (oldTable) free(oldTable, tableBytes(oldBuckets));
  return true;
}

/** Steps through the tree below `top`, visiting each directory before its entries. Returns null after the last name. */
export function nextInTree(top: Dentry, dentry: Dentry): Dentry | null {
  let index = 0;
  while (true) {
    if (dentry.inode.isDirectory) {
      for (; index < dentry.directory.slotsUsed; index++) {
        const child = slotAt(dentry.directory, index).dentry;
        if (child) return child;
      }
    }
    if (dentry == top) return null;
    index = dentry.slot + 1;
    dentry = dentry.parent!;
  }
}

/** Writes an entry of a listing at `entry`, all but the bytes of its name. */
export function describeEntry(entry: usize, cookie: u64, inode: Inode, nameLength: i32): void {
  store<u64>(entry, cookie, ENTRY_COOKIE);
  store<u64>(entry, inode.ino, ENTRY_INO);
  store<i32>(entry, nameLength, ENTRY_NAME_LENGTH);
  store<i32>(entry, inode.type >> MODE_TO_TYPE_SHIFT, ENTRY_TYPE);
}
