// Maps numbers to addresses: a radix tree with 64 branches to a node, as tall as its highest key needs. A tree of
// height 0 holds just key 0, in its root. Missing keys take no room.

import { allocateZeroed, free } from "./heap";

const BRANCH_BITS = 6;
const BRANCHES = 1 << BRANCH_BITS;
const NODE_SIZE = BRANCHES * <u32>sizeof<usize>();
export const NO_KEY = i64.MAX_VALUE;

/** Two words inside another record. A tree is empty if both are 0. */
@unmanaged
export class RadixTree {
  root: usize;
  height: i32;
}

/** How many keys a tree of this height spans. */
function span(height: i32): i64 {
  return i64(1) << i64(height * BRANCH_BITS);
}

function branch(node: usize, index: i32): usize {
  return node + index * sizeof<usize>();
}

function branchFor(node: usize, height: i32, key: i64): usize {
  return branch(node, (<i32>(key >> (<i64>((height - 1) * BRANCH_BITS)))) & (BRANCHES - 1));
}

/** Returns 0 if the key is missing. */
export function findLeaf(tree: RadixTree, key: i64): usize {
  let height = tree.height;
  if (key >= span(height)) return 0;
  let node = tree.root;
  for (; height && node; height--) node = load<usize>(branchFor(node, height, key));
  return node;
}

/** Returns false if memory has run out, which cannot happen for a key that the tree already has. */
export function setLeaf(tree: RadixTree, key: i64, leaf: usize): bool {
  for (; key >= span(tree.height); tree.height++) {
    if (!tree.root) continue;
    const node = allocateZeroed(NODE_SIZE);
    if (!node) return false;
    store<usize>(node, tree.root);
    tree.root = node;
  }
  let link = changetype<usize>(tree);
  for (let height = tree.height; height; height--) {
    if (!load<usize>(link)) store<usize>(link, allocateZeroed(NODE_SIZE));
    if (!load<usize>(link)) return false;
    link = branchFor(load<usize>(link), height, key);
  }
  store<usize>(link, leaf);
  return true;
}

/** The first key from `key` on that the tree has, or NO_KEY. */
export function nextKey(tree: RadixTree, key: i64): i64 {
  return tree.root && key < span(tree.height) ? searchFrom(tree.root, tree.height, key) : NO_KEY;
}

function searchFrom(node: usize, height: i32, key: i64): i64 {
  if (!height) return 0;
  const each = span(height - 1);
  for (let index = <i32>(key / each); index < BRANCHES; index++) {
    const child = load<usize>(branch(node, index));
    const found = child ? searchFrom(child, height - 1, max(key - index * each, 0)) : NO_KEY;
    if (found != NO_KEY) return index * each + found;
  }
  return NO_KEY;
}

/**
 * Removes every key from `key` on, and returns how many there were. Each of their leaves is freed as a block of
 * `leafSize` bytes, unless that is 0.
 */
export function dropLeaves(tree: RadixTree, key: i64, leafSize: i32): i32 {
  if (!tree.root || key >= span(tree.height)) return 0;
  const dropped = prune(changetype<usize>(tree), tree.height, key, leafSize);
  if (!tree.root) tree.height = 0;
  return dropped;
}

function prune(link: usize, height: i32, key: i64, leafSize: i32): i32 {
  const node = load<usize>(link);
  let dropped = height ? 0 : 1;
  if (height) {
    const each = span(height - 1);
    let empty = true;
    for (let index = 0; index < BRANCHES; index++) {
      const child = branch(node, index);
      if (load<usize>(child) && key < (index + 1) * each) {
        dropped += prune(child, height - 1, max(key - index * each, 0), leafSize);
      }
      if (load<usize>(child)) empty = false;
    }
    if (!empty) return dropped;
  }
  if (height || leafSize) free(node, height ? NODE_SIZE : leafSize);
  store<usize>(link, 0);
  return dropped;
}
