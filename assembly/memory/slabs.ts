// A slab is a page cut into equal blocks. Its record is kept apart from it, beside the records of the pages around it, so
// freeing a block touches nothing in the block's page. That spares an unlink the cache misses of the file's contents.

import { PAGE_SIZE } from "../abi/core";
import { SLAB_TABLES } from "./layout";
import { PAGE_SHIFT, allocatePages, freePages } from "./pages";

@unmanaged
export class Slab {
  /** A bit for each block that is in use. */
  used: u64;
  /** The pages of the other slabs of this size that have a free block. */
  previous: usize;
  next: usize;
}

/** One page holds the records for a region of 256 pages. It exists only while the region has a slab. */
const REGION_SHIFT = PAGE_SHIFT + 8;
const IN_PAGE: usize = PAGE_SIZE - 1;

export function pageOf(address: usize): usize {
  return address & ~IN_PAGE;
}

/** Where the address of the region's table is kept. Its low bits count the region's slabs. */
function regionOf(page: usize): usize {
  return SLAB_TABLES + (page >> REGION_SHIFT) * sizeof<usize>();
}

export function slabAt(page: usize): Slab {
  return changetype<Slab>(pageOf(load<usize>(regionOf(page))) + (((page >> PAGE_SHIFT) * offsetof<Slab>()) & IN_PAGE));
}

/** Returns the page of a new slab with no block in use, or 0 if memory has run out. */
export function allocateSlab(mayGrow: bool): usize {
  const page = allocatePages(1, mayGrow);
  if (!page) return 0;
  const region = load<usize>(regionOf(page)) || allocatePages(1, mayGrow);
  if (!region) {
    freePages(page, 1);
    return 0;
  }
  store<usize>(regionOf(page), region + 1);
  slabAt(page).used = 0;
  return page;
}

export function freeSlab(page: usize): void {
  freePages(page, 1);
  const region = load<usize>(regionOf(page)) - 1;
  store<usize>(regionOf(page), region & IN_PAGE ? region : 0);
  if (!(region & IN_PAGE)) freePages(region, 1);
}
