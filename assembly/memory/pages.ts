// Hands out 4 KiB pages, lowest first, which keeps a file's pages together and the memory compact.

import { INITIAL_MEMORY, PAGE_SIZE } from "../abi/core";
import { FIRST_FREE_PAGE, FREE_BITMAP, PAGE_POOL } from "./layout";

export const PAGE_SHIFT = 12;
const PAGES_PER_WASM_PAGE: u32 = 16;
/** 64 MiB, in Wasm pages. A memory grows fourfold up to this size, and twofold after it. */
const LARGE_MEMORY = 1024;

@unmanaged
class PagePool {
  /** No page below this one is free. */
  lowestFree: u32;
  /**
   * The pool ends before this page. At least one page of memory follows, so a 16-byte load may start anywhere in a
   * block.
   */
  end: u32;
}

const pool = changetype<PagePool>(PAGE_POOL);

export function initializePages(): void {
  pool.lowestFree = pool.end = FIRST_FREE_PAGE;
  extendPool(INITIAL_MEMORY);
}

/** Returns the address of `count` adjacent, uninitialised pages, or 0 if memory has run out. */
export function allocatePages(count: u32, mayGrow: bool): usize {
  let first = (pool.lowestFree = scanPages(pool.lowestFree, true, pool.end));
  while (true) {
    const end = scanPages(first, false, min(first + count, pool.end));
    if (end == first + count) break;
    if (end < pool.end) first = scanPages(end, true, pool.end);
    else if (!mayGrow || !grow(count)) return 0;
  }
  for (let page = first; page < first + count; page++) flip(page);
  return (<usize>first) << PAGE_SHIFT;
}

export function freePages(address: usize, count: u32): void {
  const first = <u32>(address >> PAGE_SHIFT);
  assert(scanPages(first, true, first + count) == first + count, "a page is freed twice");
  for (let page = first; page < first + count; page++) flip(page);
  pool.lowestFree = min(pool.lowestFree, first);
}

export function pagesFor(size: u32): u32 {
  return (size + PAGE_SIZE - 1) >> PAGE_SHIFT;
}

export function pageCount(): u32 {
  return pool.end;
}

/**
 * The first page from `page` on that is free (if `free`) or in use (if not). Returns `limit` if there is none before
 * it.
 */
export function scanPages(page: u32, free: bool, limit: u32): u32 {
  while (page < limit) {
    const word = load<u64>(wordOf(page));
    const matches = (free ? word : ~word) >> (page & 63);
    if (matches) return min(page + <u32>ctz(matches), limit);
    page = (page | 63) + 1;
  }
  return limit;
}

function wordOf(page: u32): usize {
  return FREE_BITMAP + ((page >> 6) << 3);
}

function flip(page: u32): void {
  store<u64>(wordOf(page), load<u64>(wordOf(page)) ^ ((<u64>1) << (page & 63)));
}

/**
 * Extends the pool by an eighth if the memory has room, and by at least `count` pages, growing the memory if need be.
 */
function grow(count: u32): bool {
  const size = <i32>((pool.end + 1) / PAGES_PER_WASM_PAGE);
  const least = size + <i32>((count + PAGES_PER_WASM_PAGE - 1) / PAGES_PER_WASM_PAGE);
  if (!growMemory(least)) return false;
  extendPool(min(max(least, size + max(size >> 3, 2)), memory.size()));
  return true;
}

function growMemory(least: i32): bool {
  const size = memory.size();
  if (least <= size) return true;
  // Each growth can set off a full garbage collection, and pages cost nothing until they are touched, so grow a lot.
  let step = max(least - size, size < LARGE_MEMORY ? 3 * size : size);
  for (; memory.grow(step) < 0; step = max(least - size, step >> 1)) if (step == least - size) return false;
  return true;
}

/** Makes the pool end one page short of `size` Wasm pages. */
function extendPool(size: i32): void {
  for (const end = <u32>size * PAGES_PER_WASM_PAGE - 1; pool.end < end; pool.end++) flip(pool.end);
}
