// A store can be reached in several ways: it may be mounted twice, or be mounted and also lie under an overlay. A fork of
// the filesystem must have one copy of that store, so that every way still shows the same files.

import type { Store } from "../contract.js";
import { callAtOnce } from "./open.js";

/** While a filesystem is being forked, the copy of each store that has been met. */
let copies: Map<Store, Store> | undefined;

/** Within `work`, `forkStore` copies each store only once. Gives the copies, by their originals. */
export function forkingTogether(work: () => void): WeakMap<Store, Store> {
  const outer = copies;
  copies = new Map();
  try {
    work();
    return new WeakMap(copies);
  } finally {
    copies = outer;
  }
}

/** An independent copy of `store`, or `store` itself if it cannot be copied. */
export function forkStore(store: Store): Store {
  const copy = copies?.get(store) ?? (store.fork && (callAtOnce(store, "fork", []) as Store)) ?? store;
  copies?.set(store, copy);
  return copy;
}
