// Hands out 4 KiB pages, lowest first, which keeps a file's pages together and the memory compact.

import { PAGE_SIZE } from "../abi/core";
import { FIRST_FREE_PAGE, FREE_BITMAP, PAGE_POOL } from "./layout";

export const PAGE_SHIFT = 12;
const PAGES_PER_WASM_PAGE: u32 = 16;

@unmanaged
class PagePool {
  /** No page below this one is free. */
  lowestFree: u32;
  /** Stays one page short of the memory's end, so that a 16-byte load may start anywhere in a block. */
  end: u32;
}

const pool = changetype<PagePool>(PAGE_POOL);

export function initializePages(): void {
  pool.lowestFree = pool.end = FIRST_FREE_PAGE;
  adoptNewMemory();
}

/** Returns `count` adjoining pages with whatever they last held, or 0. */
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

/** The first page from `page` on that is free, or in use; `limit` if there is none before it. */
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

/** Growing is slow, so take an eighth more; near the engine's limit, settle for what is needed. */
function grow(count: u32): bool {
  const needed = <i32>((count + PAGES_PER_WASM_PAGE - 1) / PAGES_PER_WASM_PAGE);
  for (let wanted = max(needed, max(memory.size() >> 3, 2)); memory.grow(wanted) < 0;) {
    if (wanted == needed) return false;
    wanted = max(needed, wanted >> 1);
  }
  adoptNewMemory();
  return true;
}

function adoptNewMemory(): void {
  const end = <u32>memory.size() * PAGES_PER_WASM_PAGE - 1;
  for (; pool.end < end; pool.end++) flip(pool.end);
}
