import { checkStore } from "../check.js";
import type { Store, StoreDirectory, StoreQuota } from "../contract.js";
import { Application } from "./apply.js";
import { listChanges, type OverlayChange } from "./changes.js";
import { refuseConflicts } from "./conflicts.js";
import { OverlayDirectory } from "./handles.js";
import { InodeTable } from "./inode-table.js";
import type { Inode } from "./inode.js";
import { Layer } from "./layer.js";

export type { OverlayChange };

class MountedRoot extends OverlayDirectory {
  constructor(
    layer: Layer,
    root: Inode,
    private readonly quota: StoreQuota,
  ) {
    super(layer, root);
  }

  override close(): void {
    this.layer.account.removePayer(this.quota);
    super.close();
  }
}

/** Shows another store, and keeps every change in memory until `apply` or `drop`. Both work while it is mounted. */
export class Overlay implements Store {
  readonly maxOpen: number | undefined;
  #layer: Layer;

  constructor(lower: Store) {
    checkStore(lower, "lower");
    this.maxOpen = lower.maxOpen;
    this.#layer = new Layer(new InodeTable(lower));
  }

  open(quota: StoreQuota): StoreDirectory {
    const { table, account } = this.#layer;
    return this.#withRoot((root) => {
      account.addPayer(quota);
      return new MountedRoot(this.#layer, table.open(root), quota);
    });
  }

  /** An overlay that starts with the same changes, and goes its own way. */
  fork(): Overlay {
    const { lower } = this.#layer.table;
    const fork = new Overlay(lower);
    fork.#layer = this.#layer.copy(lower.fork?.() ?? lower);
    return fork;
  }

  /** Every path that differs from the lower store, in order, with each directory before what it holds. */
  changes(): OverlayChange[] {
    return this.#withRoot((root) => listChanges(this.#layer, root));
  }

  /** Makes the changes in the lower store. If that has changed at one of their paths, throws ESTALE and makes none. */
  apply(): void {
    this.#withRoot((root) => {
      if (!root.pinned) return;
      refuseConflicts(this.#layer, root);
      new Application(this.#layer, root).run();
      this.#layer.reset();
    });
  }

  /** Forgets the changes. */
  drop(): void {
    this.#layer.reset();
  }

  #withRoot<Result>(use: (root: Inode) => Result): Result {
    const { table } = this.#layer;
    const root = table.openRoot();
    try {
      return use(root);
    } finally {
      table.close(root);
    }
  }
}
