// Finds a file's pages by number, in a radix tree. Holes take no room, and a file with only page 0 needs no node.

import { PAGE_SIZE } from "../abi/core";
import { NO_KEY, RadixTree, dropLeaves, findLeaf, nextKey, setLeaf } from "../memory/radix-tree";
import { RegularFile } from "./regular-file";

export const NO_PAGE = NO_KEY;

function treeOf(file: RegularFile): RadixTree {
  return changetype<RadixTree>(changetype<usize>(file) + offsetof<RegularFile>("root"));
}

/** How many bytes of each of the file's pages are stored. */
export function storedSize(file: RegularFile): i32 {
  return file.height ? PAGE_SIZE : file.firstPageSize;
}

/** Returns the address of the page, or 0 in a hole. */
export function findPage(file: RegularFile, page: i64): usize {
  return findLeaf(treeOf(file), page);
}

/** Fills a hole with the page at `address`. If the file has a page 0, that page must be stored whole. */
export function insertPage(file: RegularFile, page: i64, address: usize): bool {
  return setLeaf(treeOf(file), page, address);
}

/** Takes a page out of the file without freeing it. `dropPages` must follow, to free the nodes that this empties. */
export function detachPage(file: RegularFile, page: i64): void {
  setLeaf(treeOf(file), page, 0);
}

/** The first page from `page` on that is present, or NO_PAGE. */
export function nextPage(file: RegularFile, page: i64): i64 {
  return nextKey(treeOf(file), page);
}

/** Frees every page from `page` on, and returns how many there were. */
export function dropPages(file: RegularFile, page: i64): i32 {
  return dropLeaves(treeOf(file), page, storedSize(file));
}
