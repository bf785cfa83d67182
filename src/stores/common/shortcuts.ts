import type { AsyncStore, Store, StoreAttributes, StoreDirectory } from "../contract.js";

/**
 * What a host directory's handles offer beyond the contract. Each would take the core around a wrapper's own methods: a
 * name that its `lookup` hides could be unlinked, and its `write` would miss appends. So the core uses them only on a
 * store that `offersShortcuts`.
 */
export interface Shortcuts {
  /** `link` and `rename` also take a directory of another mount that says the same. */
  readonly crossesMounts?: boolean;
  /** What `stat` last gave for a directory, or would have given as it was opened. */
  readonly lastSeen?: StoreAttributes;
  /** Removes what a crashed process left of deleted files. Called on the top of a writable mount. */
  clearLeftovers?(): void;
  /** Whether any later change to the entries is sure to give a ctime other than `ctimeNs`. */
  hasSettled?(ctimeNs: bigint): boolean;
  /** Whether `path` still leads to `directory` without following a symlink. */
  leadsTo?(path: string, directory: StoreDirectory): boolean;
  /** `unlink` with no `lookup` first. Throws for a directory or a missing name. Returns false if a lookup is needed. */
  unlinkUnseen?(name: string): boolean;

  /** An open file's descriptor on the host. Writing may change it. */
  readonly descriptor?: number;
  /** Appends to a file without being told where the end is. Returns undefined if it cannot. */
  append?(bytes: Uint8Array): number | undefined;
  /** Where the last `append` ended. */
  endOfAppend?(): number;
}

type Open = Store["open"];

/** Returns its argument in place of a new object, so that a subclass adds its fields to that function. */
class Marker {
  constructor(open: Open) {
    return open;
  }
}

/**
 * The offer is a private field of `open`. A wrapper must replace `open` to see any handle, and no spread, prototype or
 * Proxy passes a private field on. So however a wrapper is made, it cannot get the offer by accident.
 */
class Offer extends Marker {
  readonly #isMade = true;

  static isOn(open: object): boolean {
    return #isMade in open;
  }
}

/** Returns `open`, marked as giving handles that have `Shortcuts` and always answer at once. */
export function withShortcuts(open: Open): Open {
  new Offer(open);
  return open;
}

export const offersShortcuts = (store: AsyncStore): boolean => Offer.isOn(store.open);
