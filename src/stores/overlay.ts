import { invalidType, invalidValue } from "../base/arguments.js";
import { checkKnownOptions, refuseArguments, type OptionTypes } from "../base/options.js";
import { ApplyFailure, applyTogether, openForApplying, type ApplyProgress } from "./apply/transaction.js";
import { checkStore } from "./common/open.js";
import type { Store, StoreDirectory, StoreFacts, StoreQuota } from "./contract.js";
import { forkStore } from "./common/forks.js";
import { hasNamelessEdits, listChanges, type OverlayChange } from "./overlay/changes.js";
import { OverlayDirectory } from "./overlay/handles.js";
import { InodeTable } from "./overlay/inode-table.js";
import type { Inode } from "./overlay/inode.js";
import { Layer } from "./overlay/layer.js";

export type { ApplyProgress, OverlayChange };

export interface ApplyOptions {
  /** Called after each step before the commit. Throwing from it undoes them all. It must not use the overlays. */
  onProgress?: (progress: ApplyProgress) => void;
}

const APPLY_OPTIONS: OptionTypes<ApplyOptions> = { onProgress: "function" };

class MountedRoot extends OverlayDirectory {
  readonly #quota: StoreQuota;

  constructor(layer: Layer, root: Inode, quota: StoreQuota) {
    super(layer, root);
    this.#quota = quota;
  }

  override close(): void {
    this.layer.account.removePayer(this.#quota);
    super.close();
  }
}

/**
 * Shows another store, and keeps every change in memory until `apply` or `drop`. Both work while it is mounted.
 *
 * @example
 * ```js
 * import { existsSync, mkdirSync } from "node:fs";
 * import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";
 *
 * mkdirSync("site");
 * const overlay = new Overlay(hostDirectory("site"));
 * const fs = new FileSystem();
 * fs.mount("/site", overlay);
 * fs.writeFileSync("/site/index.html", "hello");
 * console.log(existsSync("site/index.html"));
 * overlay.apply();
 * console.log(existsSync("site/index.html"));
 * ```
 *
 * ```text
 * false
 * true
 * ```
 */
export class Overlay implements Store {
  readonly maxOpen: number | undefined;
  readonly facts: StoreFacts = { keepsNoJournal: true };
  #layer: Layer;

  /** @internal The changes of an overlay, for the command to archive. */
  static layerOf(overlay: Overlay): Layer {
    return overlay.#layer;
  }

  constructor(lower: Store, options?: object);
  constructor(lower: Store, ...extra: unknown[]) {
    refuseArguments(extra, "new Overlay()");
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

  /** An independent overlay that starts with the same changes. */
  fork(): Overlay;
  fork(...extra: unknown[]): Overlay {
    refuseArguments(extra, "overlay.fork()");
    const { lower } = this.#layer.table;
    const fork = new Overlay(lower);
    fork.#layer = this.#layer.copy(forkStore(lower));
    return fork;
  }

  /** Every path that differs from the lower store, in order, with each directory before what it holds. */
  changes(): OverlayChange[];
  changes(...extra: unknown[]): OverlayChange[] {
    refuseArguments(extra, "overlay.changes()");
    return this.#withRoot((root) => listChanges(this.#layer, root));
  }

  /**
   * Makes all of the changes in the lower store, or throws and makes none. The error is ESTALE if the lower store has
   * changed at one of their paths.
   */
  apply(options?: ApplyOptions): void;
  apply(options: ApplyOptions = {}, ...extra: unknown[]): void {
    refuseArguments(extra, "apply()");
    Overlay.applyAll([this], options);
  }

  /** Applies all of the overlays, or throws and applies none. The error's `overlay` is the one that failed. */
  static applyAll(overlays: Iterable<Overlay>, options?: ApplyOptions): void;
  static applyAll(overlays: Iterable<Overlay>, options: ApplyOptions = {}, ...extra: unknown[]): void {
    checkKnownOptions(options, "apply()", APPLY_OPTIONS);
    refuseArguments(extra, "apply()");
    const all = [...new Set(overlays)];
    for (const overlay of all) {
      if (!(overlay instanceof Overlay)) throw invalidType("overlays", "a list of overlays", overlay);
      for (let { lower } = overlay.#layer.table; lower instanceof Overlay; { lower } = lower.#layer.table) {
        if (all.includes(lower)) throw invalidValue("overlays", "overlays of which none lies on another", overlays);
      }
    }
    const opened: { layer: Layer; root: Inode }[] = [];
    try {
      for (const overlay of all) {
        const layer = overlay.#layer;
        // Listing the changes finds the other names of a file that was edited after losing its known name, so that they
        // get the edit.
        if (hasNamelessEdits(layer)) overlay.changes();
        if (layer.table.root?.pinned) opened.push({ layer, root: openForApplying(layer) });
      }
      if (opened.length > 0) applyTogether(opened, options.onProgress);
    } catch (failure) {
      if (!(failure instanceof ApplyFailure)) throw failure;
      const value = all.find((overlay) => overlay.#layer === failure.layer);
      throw Object.defineProperty(failure.error, "overlay", { value });
    } finally {
      for (const { layer, root } of opened) layer.table.close(root);
    }
  }

  /** Forgets the changes. */
  drop(): void;
  drop(...extra: unknown[]): void {
    refuseArguments(extra, "overlay.drop()");
    this.#layer.drop();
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
