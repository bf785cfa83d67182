// Blocks of any size. A small one comes from a slab, which is a page cut into equal blocks; a large one takes whole
// pages. An emptied slab goes back to the page pool, so memory freed at one size can serve any other.

import { PAGE_SIZE } from "../abi/core";
import { clearBlock } from "./bytes";
import { SLAB_LISTS } from "./layout";
import { allocatePages, freePages, pagesFor } from "./pages";

export const LARGEST_SMALL_BLOCK: u32 = 2032;
const SLAB_HEADER: u32 = 16;

@unmanaged
export class Slab {
  /** Free blocks are chained through their first word. */
  firstFree: usize;
  blocksInUse: u32;
  /** The other slabs of this size that have a free block. */
  previous: Slab | null;
  next: Slab | null;
}

@unmanaged
class SlabList {
  first: Slab | null;
}

export function slabsOf(blockSize: u32): SlabList {
  return changetype<SlabList>(SLAB_LISTS + (blockSize >> 2));
}

/** The size of the block that a request for `size` bytes gets. */
export function blockSize(size: u32): u32 {
  if (size <= 256) return (size + 15) & ~15;
  if (size <= 496) return 496;
  if (size <= 1008) return 1008;
  return size <= LARGEST_SMALL_BLOCK ? LARGEST_SMALL_BLOCK : pagesFor(size) * PAGE_SIZE;
}

/** Returns an uninitialised block, or 0 if memory has run out. */
export function allocate(size: u32, mayGrow: bool = true): usize {
  if (size > LARGEST_SMALL_BLOCK) return allocatePages(pagesFor(size), mayGrow);
  const list = slabsOf(blockSize(size));
  let slab = list.first;
  if (!slab) {
    slab = addSlab(blockSize(size), mayGrow);
    if (!slab) return 0;
  }
  const block = slab.firstFree;
  slab.firstFree = load<usize>(block);
  slab.blocksInUse++;
  if (!slab.firstFree) delist(list, slab);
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
  const list = slabsOf(blockSize(size));
  const slab = changetype<Slab>(block & ~(<usize>PAGE_SIZE - 1));
  assert(slab.blocksInUse > 0, "a block is freed twice");
  if (!slab.firstFree) enlist(list, slab);
  store<usize>(block, slab.firstFree);
  slab.firstFree = block;
  // Keeps the last slab of each size. Otherwise creating and deleting one file in a loop would set up a new slab each
  // time.
  if (--slab.blocksInUse == 0 && (slab.previous || slab.next)) {
    delist(list, slab);
    freePages(changetype<usize>(slab), 1);
  }
}

/** Returns a record with every field zero, or null. */
export function allocateRecord<T>(): T | null {
  return changetype<T | null>(allocateZeroed(<u32>offsetof<T>()));
}

export function freeRecord<T>(record: T): void {
  free(changetype<usize>(record), <u32>offsetof<T>());
}

function addSlab(size: u32, mayGrow: bool): Slab | null {
  const page = allocatePages(1, mayGrow);
  if (!page) return null;
  // Aligns the blocks to the end of the page, so that a block the size of a cache line never straddles two lines.
  const first = page + SLAB_HEADER + ((PAGE_SIZE - SLAB_HEADER) % size);
  let block = first;
  for (; block + size < page + PAGE_SIZE; block += size) store<usize>(block, block + size);
  store<usize>(block, 0);
  const slab = changetype<Slab>(page);
  slab.firstFree = first;
  slab.blocksInUse = 0;
  enlist(slabsOf(size), slab);
  return slab;
}

function enlist(list: SlabList, slab: Slab): void {
  const next = list.first;
  slab.previous = null;
  slab.next = next;
  if (next) next.previous = slab;
  list.first = slab;
}

function delist(list: SlabList, slab: Slab): void {
  const previous = slab.previous;
  const next = slab.next;
  if (previous) previous.next = next;
  else list.first = next;
  if (next) next.previous = previous;
}
