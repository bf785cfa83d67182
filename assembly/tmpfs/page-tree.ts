// Finds a file's pages by number: a radix tree with 64 branches to a node, as tall as the highest page needs.
// A tree of height 0 is just page 0. Holes take no room, and the index of a lone page stays smaller than the page.

import { PAGE_SIZE } from "../abi/core";
import { allocateZeroed, free } from "../memory/heap";
import { RegularFile } from "./regular-file";

const BRANCH_BITS = 6;
const BRANCHES = 1 << BRANCH_BITS;
const NODE_SIZE = BRANCHES * <u32>sizeof<usize>();
export const NO_PAGE = i64.MAX_VALUE;

/** How many pages a tree of this height spans. */
function span(height: i32): i64 {
  return i64(1) << i64(height * BRANCH_BITS);
}

function branch(node: usize, index: i32): usize {
  return node + index * sizeof<usize>();
}

function branchFor(node: usize, height: i32, page: i64): usize {
  return branch(node, (<i32>(page >> (<i64>((height - 1) * BRANCH_BITS)))) & (BRANCHES - 1));
}

/** Returns the address of the page, or 0 in a hole. */
export function findPage(file: RegularFile, page: i64): usize {
  let height = file.height;
  if (page >= span(height)) return 0;
  let node = file.root;
  for (; height && node; height--) node = load<usize>(branchFor(node, height, page));
  return node;
}

/** Files `address` as a page that was missing, in a tree whose page 0, if it has one, is whole. */
export function insertPage(file: RegularFile, page: i64, address: usize): bool {
  for (; page >= span(file.height); file.height++) {
    if (!file.root) continue;
    const node = allocateZeroed(NODE_SIZE);
    if (!node) return false;
    store<usize>(node, file.root);
    file.root = node;
  }
  let link = changetype<usize>(file) + offsetof<RegularFile>("root");
  for (let height = file.height; height; height--) {
    if (!load<usize>(link)) store<usize>(link, allocateZeroed(NODE_SIZE));
    if (!load<usize>(link)) return false;
    link = branchFor(load<usize>(link), height, page);
  }
  store<usize>(link, address);
  return true;
}

/** The first page from `page` on that is present, or NO_PAGE. */
export function nextPage(file: RegularFile, page: i64): i64 {
  return file.root && page < span(file.height) ? searchFrom(file.root, file.height, page) : NO_PAGE;
}

function searchFrom(node: usize, height: i32, page: i64): i64 {
  if (!height) return 0;
  const each = span(height - 1);
  for (let index = <i32>(page / each); index < BRANCHES; index++) {
    const child = load<usize>(branch(node, index));
    const found = child ? searchFrom(child, height - 1, max(page - index * each, 0)) : NO_PAGE;
    if (found != NO_PAGE) return index * each + found;
  }
  return NO_PAGE;
}

/** Frees every page from `page` on, and the nodes that this empties. Returns how many pages went. */
export function dropPages(file: RegularFile, page: i64): i32 {
  if (!file.root || page >= span(file.height)) return 0;
  const leafSize = file.height ? PAGE_SIZE : file.firstPageSize;
  const dropped = prune(changetype<usize>(file) + offsetof<RegularFile>("root"), file.height, page, leafSize);
  if (!file.root) file.height = 0;
  return dropped;
}

function prune(link: usize, height: i32, page: i64, leafSize: i32): i32 {
  const node = load<usize>(link);
  let dropped = height ? 0 : 1;
  if (height) {
    const each = span(height - 1);
    let empty = true;
    for (let index = 0; index < BRANCHES; index++) {
      const child = branch(node, index);
      if (load<usize>(child) && page < (index + 1) * each) {
        dropped += prune(child, height - 1, max(page - index * each, 0), leafSize);
      }
      if (load<usize>(child)) empty = false;
    }
    if (!empty) return dropped;
  }
  free(node, height ? NODE_SIZE : leafSize);
  store<usize>(link, 0);
  return dropped;
}
