// A directory keeps its entries twice, in one block:
//
//   buckets  an open-addressed hash table, never more than half full, that answers lookups
//   slots    the entries in the order they were added, each with its cookie, that answers listings
//
// Cookies only rise and are never reused, so a listing resumes by binary search whatever was deleted meanwhile.

import { FIRST_ENTRY_COOKIE } from "../abi/core";
import { clearBlock, sameBytes } from "../memory/bytes";
import { allocate, free } from "../memory/heap";
import { Dentry } from "../vfs/dentry";
import { Inode } from "../vfs/inode";

const SMALLEST_CAPACITY = 4;

@unmanaged
class Bucket {
  /** A copy of the dentry's, so that probing and resizing stay inside the table. */
  hash: u32;
  dentry: Dentry | null;
}

@unmanaged
class Slot {
  /** In halves, so that a slot takes 12 bytes. */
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

@unmanaged
export class Directory extends Inode {
  /** 0 while there are no entries. */
  table: usize;
  /** The count of slots, a power of two. There are twice as many buckets. */
  capacity: i32;
  count: i32;
  /** The slots that hold an entry or once did. */
  slotsUsed: i32;
  cookiesIssued: u64;

  get bucketMask(): u32 {
    return 2 * this.capacity - 1;
  }
  bucket(index: u32): Bucket {
    return changetype<Bucket>(this.table + index * offsetof<Bucket>());
  }
  slot(index: i32): Slot {
    return changetype<Slot>(this.table + bucketBytes(this.capacity) + index * offsetof<Slot>());
  }
}

function bucketBytes(capacity: i32): u32 {
  return 2 * capacity * <u32>offsetof<Bucket>();
}

function tableBytes(capacity: i32): u32 {
  return bucketBytes(capacity) + capacity * <u32>offsetof<Slot>();
}

export function findEntry(directory: Directory, name: usize, length: i32, hash: u32): Dentry | null {
  if (!directory.table) return null;
  const mask = directory.bucketMask;
  let index = hash & mask;
  while (true) {
    const bucket = directory.bucket(index);
    const dentry = bucket.dentry;
    if (!dentry) return null;
    if (bucket.hash == hash && dentry.nameLength == length && sameBytes(dentry.name, name, length)) return dentry;
    index = (index + 1) & mask;
  }
}

/** Makes sure that `addEntry` has room. A directory without entries must be given one next, or `shrink`. */
export function reserveEntry(directory: Directory): bool {
  const capacity = directory.capacity;
  if (directory.slotsUsed < capacity) return true;
  if (!capacity || directory.count > capacity >> 1)
    return resize(directory, max(2 * capacity, SMALLEST_CAPACITY), true);
  packSlots(directory, directory.slot(0));
  return true;
}

export function addEntry(directory: Directory, dentry: Dentry): void {
  assert(directory.slotsUsed < directory.capacity, "an entry is added without room");
  const index = directory.slotsUsed++;
  directory.slot(index).cookie = FIRST_ENTRY_COOKIE + ++directory.cookiesIssued;
  fillSlot(directory, index, dentry);
}

/** Puts `dentry` in a slot, perhaps one that `vacateSlot` has just emptied: it then has its predecessor's cookie. */
export function fillSlot(directory: Directory, index: i32, dentry: Dentry): void {
  directory.slot(index).dentry = dentry;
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
  directory.slot(dentry.slot).dentry = null;
  dentry.linked = false;
  directory.count--;
  removeBucket(directory, dentry);
}

/**
 * Keeps the cost of a directory in step with the entries that it has now. A smaller table is taken only from memory that
 * is already free, and done without otherwise, so deleting cannot fail and never makes the memory grow.
 */
export function shrink(directory: Directory): void {
  const count = directory.count;
  if (count == 0) {
    if (directory.table) free(directory.table, tableBytes(directory.capacity));
    directory.table = directory.capacity = directory.slotsUsed = 0;
    return;
  }
  // Trying only at powers of two spares a full memory one search for each deletion.
  if (count <= directory.capacity >> 4 && popcnt(count) == 1) resize(directory, 4 * count, false);
  while (!directory.slot(directory.slotsUsed - 1).dentry) directory.slotsUsed--;
}

/** The count of slots whose cookie is below `cookie`. `guess` is tried first. */
export function slotsBefore(directory: Directory, cookie: u64, guess: i32): i32 {
  if (guess < directory.slotsUsed && directory.slot(guess).cookie == cookie) return guess;
  let low = 0;
  for (let high = directory.slotsUsed; low < high;) {
    const middle = (low + high) >> 1;
    if (directory.slot(middle).cookie < cookie) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function newestEntry(directory: Directory): Dentry | null {
  return directory.count ? directory.slot(directory.slotsUsed - 1).dentry : null;
}

function insertBucket(directory: Directory, hash: u32, dentry: Dentry): void {
  const mask = directory.bucketMask;
  let index = hash & mask;
  while (directory.bucket(index).dentry) index = (index + 1) & mask;
  directory.bucket(index).hash = hash;
  directory.bucket(index).dentry = dentry;
}

/** Closes the gap by moving later buckets back, so that deletions leave nothing for lookups to step over. */
function removeBucket(directory: Directory, dentry: Dentry): void {
  const mask = directory.bucketMask;
  let gap = dentry.hash & mask;
  while (directory.bucket(gap).dentry != dentry) gap = (gap + 1) & mask;
  for (let index = (gap + 1) & mask; directory.bucket(index).dentry; index = (index + 1) & mask) {
    const bucket = directory.bucket(index);
    if (((index - bucket.hash) & mask) < ((index - gap) & mask)) continue;
    directory.bucket(gap).hash = bucket.hash;
    directory.bucket(gap).dentry = bucket.dentry;
    gap = index;
  }
  directory.bucket(gap).dentry = null;
}

/** Moves the slots that hold an entry, in order, to the array that starts at `first`. */
function packSlots(directory: Directory, first: Slot): void {
  let kept = 0;
  for (let index = 0; index < directory.slotsUsed; index++) {
    const from = directory.slot(index);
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

function resize(directory: Directory, capacity: i32, mayGrow: bool): bool {
  const table = allocate(tableBytes(capacity), mayGrow);
  if (!table) return false;
  clearBlock(table, bucketBytes(capacity));
  packSlots(directory, changetype<Slot>(table + bucketBytes(capacity)));

  const oldTable = directory.table;
  const oldCapacity = directory.capacity;
  directory.table = table;
  directory.capacity = capacity;
  for (let at = oldTable; at < oldTable + bucketBytes(oldCapacity); at += offsetof<Bucket>()) {
    const bucket = changetype<Bucket>(at);
    const dentry = bucket.dentry;
    if (dentry) insertBucket(directory, bucket.hash, dentry);
  }
  if (oldTable) free(oldTable, tableBytes(oldCapacity));
  return true;
}
