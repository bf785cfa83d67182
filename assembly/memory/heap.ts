// Blocks of any size. A small one comes from a slab, and a large one takes whole pages. An emptied slab goes back to the
// page pool, so memory freed at one size can serve any other.

import { PAGE_SIZE } from "../abi/core";
import { clearBlock } from "./bytes";
import { SLAB_LISTS } from "./layout";
import { allocatePages, freePages, pagesFor } from "./pages";
import { Slab, allocateSlab, freeSlab, pageOf, slabAt } from "./slabs";

/** A slab has bits for 64 blocks. */
const SMALLEST_BLOCK: u32 = PAGE_SIZE / 64;
export const LARGEST_SMALL_BLOCK: u32 = PAGE_SIZE / 2;

/** The slabs of one size that have a free block. */
@unmanaged
class SlabList {
  first: usize;
}

export function slabsOf(blockSize: u32): SlabList {
  return changetype<SlabList>(SLAB_LISTS + (blockSize >> 2));
}

/** The size of the block that a request for `size` bytes gets. */
export function blockSize(size: u32): u32 {
  if (size <= 256) return max((size + 15) & ~15, SMALLEST_BLOCK);
  return size <= LARGEST_SMALL_BLOCK ? 1 << (32 - clz(size - 1)) : pagesFor(size) * PAGE_SIZE;
}

/** Returns an uninitialised block, or 0 if memory has run out. */
export function allocate(size: u32, mayGrow: bool = true): usize {
  if (size > LARGEST_SMALL_BLOCK) return allocatePages(pagesFor(size), mayGrow);
  size = blockSize(size);
  const list = slabsOf(size);
  let page = list.first;
  if (!page) {
    if (!(page = allocateSlab(mayGrow))) return 0;
    enlist(list, page);
  }
  const slab = slabAt(page);
  const block = page + firstFree(slab) * size;
  slab.used |= slab.used + 1;
  if (isFull(slab, size)) delist(list, slab);
  return block;
}

export function allocateZeroed(size: u32): usize {
  const block = allocate(size);
  if (block) clearBlock(block, blockSize(size));
  return block;
}

export function free(block: usize, size: u32): void {
  // Makes a use after free fail loudly in the checking build.
  if (!ASC_NO_ASSERT) memory.fill(block, 0xdb, size);
  if (size > LARGEST_SMALL_BLOCK) return freePages(block, pagesFor(size));
  size = blockSize(size);
  const list = slabsOf(size);
  const page = pageOf(block);
  const slab = slabAt(page);
  const bit = u64(1) << u64(u32(block - page) / size);
  assert(slab.used & bit, "a block is freed twice");
  if (isFull(slab, size)) enlist(list, page);
  slab.used ^= bit;
  // Keeps the last slab of each size. Otherwise creating and deleting one file in a loop would set up a new slab each
  // time.
  if (!slab.used && (slab.previous || slab.next)) {
    delist(list, slab);
    freeSlab(page);
  }
}

/** Returns a record with every field zero, or null. */
export function allocateRecord<T>(): T | null {
  return changetype<T | null>(allocateZeroed(<u32>offsetof<T>()));
}

export function freeRecord<T>(record: T): void {
  free(changetype<usize>(record), <u32>offsetof<T>());
}

function firstFree(slab: Slab): u32 {
  return <u32>ctz(~slab.used);
}

function isFull(slab: Slab, blockSize: u32): bool {
  return (firstFree(slab) + 1) * blockSize > <u32>PAGE_SIZE;
}

function enlist(list: SlabList, page: usize): void {
  const slab = slabAt(page);
  const next = list.first;
  slab.previous = 0;
  slab.next = next;
  if (next) slabAt(next).previous = page;
  list.first = page;
}

function delist(list: SlabList, slab: Slab): void {
  const previous = slab.previous;
  const next = slab.next;
  if (previous) slabAt(previous).next = next;
  else list.first = next;
  if (next) slabAt(next).previous = previous;
}
