import { invalidType, invalidValue } from "../base/arguments.js";
import { checkKnownOptions, refuseArguments, type OptionTypes } from "../base/options.js";
import type { ByteSource } from "../io/byte-source.js";
import { byteStream, fillerOf } from "../io/byte-stream.js";
import type { Changes } from "./apply/application.js";
import { ApplyFailure, applyTogether, openForApplying, type ApplyProgress } from "./apply/transaction.js";
import { checkStore, neverWaits } from "./common/open.js";
import type { Store, StoreDirectory, StoreFacts, StoreQuota } from "./contract.js";
import { forkStore } from "./common/forks.js";
import { refusal } from "./common/refusal.js";
import { hasNamelessEdits, listChanges, type OverlayChange } from "./overlay/changes.js";
import { describeChanges, type OverlayDifference } from "./overlay/diff.js";
import { OverlayDirectory } from "./overlay/handles.js";
import { InodeTable } from "./overlay/inode-table.js";
import type { Inode } from "./overlay/inode.js";
import { Layer } from "./overlay/layer.js";
import { loadLayers } from "./overlay/saved/load.js";
import { saveLayer } from "./overlay/saved/save.js";
import { checkPaths, selectPart } from "./overlay/selection.js";
import type { FileVersion } from "./overlay/versions.js";

export type { ApplyProgress, FileVersion, OverlayChange, OverlayDifference };

export interface OverlaySelection {
  /**
   * Only the changes at these paths and beneath them. Throws ENOENT for a path with no change, and EINVAL if the changes
   * make no sense without others, whose paths are the error's `needs`.
   */
  paths?: readonly string[];
}

export interface ApplyOptions {
  /** Called after each step before the commit. Throwing from it undoes them all. It must not use the overlays. */
  onProgress?: (progress: ApplyProgress) => void;
}

const APPLY_OPTIONS: OptionTypes<ApplyOptions> = { onProgress: "function" };
const SELECTION: OptionTypes<OverlaySelection> = { paths: "array" };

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

  static {
    neverWaits(this.prototype.open);
  }

  /** @internal The changes of an overlay, for the command to archive. */
  static layerOf(overlay: Overlay): Layer {
    return overlay.#layer;
  }

  /** @internal */
  static of(layer: Layer): Overlay {
    const overlay = new Overlay(layer.table.lower);
    overlay.#layer = layer;
    return overlay;
  }

  /** An overlay on `lower` with the changes that `save` gave. Rejects with EINVAL if they are damaged. */
  static load(lower: Store, source: ByteSource): Promise<Overlay>;
  static async load(lower: Store, source: ByteSource, ...extra: unknown[]): Promise<Overlay> {
    refuseArguments(extra, "Overlay.load()");
    checkStore(lower, "lower");
    const layers = await loadLayers(source, () => lower);
    if (layers.length > 1) throw refusal("EINVAL", "this holds several saved overlays, which only the command reads");
    return Overlay.of(layers[0]);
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
    return table.withRoot((root) => {
      account.addPayer(quota);
      return new MountedRoot(this.#layer, table.open(root), quota);
    });
  }

  /** An independent overlay that starts with the same changes. */
  fork(): Overlay;
  fork(...extra: unknown[]): Overlay {
    refuseArguments(extra, "overlay.fork()");
    return Overlay.of(this.#layer.copy(forkStore(this.#layer.table.lower)));
  }

  /** Every path that differs from the lower store, in order, with each directory before what it holds. */
  changes(): OverlayChange[];
  changes(...extra: unknown[]): OverlayChange[] {
    refuseArguments(extra, "overlay.changes()");
    return this.#layer.table.withRoot((root) => listChanges(this.#layer, root));
  }

  /** The changes, for people: a move or a deleted tree is one entry, and a file that is as it was is none. */
  diff(): OverlayDifference[];
  diff(...extra: unknown[]): OverlayDifference[] {
    refuseArguments(extra, "overlay.diff()");
    return this.#layer.table.withRoot((root) => describeChanges(this.#layer, root));
  }

  /** The changes as they are at this call, with what they were based on, for `Overlay.load`. */
  save(): ReadableStream<Uint8Array<ArrayBuffer>>;
  save(...extra: unknown[]): ReadableStream<Uint8Array<ArrayBuffer>> {
    refuseArguments(extra, "overlay.save()");
    const parts = saveLayer(this.#layer, { hostPath: this.#layer.table.lower.facts?.hostPath });
    return byteStream(fillerOf(parts), () => parts.return(undefined));
  }

  /**
   * Makes all of the changes in the lower store, or all that are selected, or throws and makes none. The error is ESTALE
   * if the lower store has changed at one of their paths.
   */
  apply(options?: ApplyOptions & OverlaySelection): void;
  apply(options: ApplyOptions & OverlaySelection = {}, ...extra: unknown[]): void {
    checkKnownOptions(options, "apply()", { ...APPLY_OPTIONS, ...SELECTION });
    refuseArguments(extra, "apply()");
    Overlay.applySelected(new Map([[this, options.paths]]), options);
  }

  /** Applies all of the overlays, or throws and applies none. The error's `overlay` is the one that failed. */
  static applyAll(overlays: Iterable<Overlay>, options?: ApplyOptions): void;
  static applyAll(overlays: Iterable<Overlay>, options: ApplyOptions = {}, ...extra: unknown[]): void {
    checkKnownOptions(options, "applyAll()", APPLY_OPTIONS);
    refuseArguments(extra, "applyAll()");
    const all = [...new Set(overlays)];
    for (const overlay of all) {
      if (!(overlay instanceof Overlay)) throw invalidType("overlays", "a list of overlays", overlay);
      for (let { lower } = overlay.#layer.table; lower instanceof Overlay; { lower } = lower.#layer.table) {
        if (all.includes(lower)) throw invalidValue("overlays", "overlays of which none lies on another", overlays);
      }
    }
    Overlay.applySelected(new Map(all.map((overlay) => [overlay, undefined])), options);
  }

  /** @internal `applyAll`, with the paths to apply in each overlay. */
  static applySelected(selections: Map<Overlay, OverlaySelection["paths"]>, { onProgress }: ApplyOptions): void {
    const opened: Changes[] = [];
    try {
      for (const [overlay, paths] of selections) {
        const layer = overlay.#layer;
        // Listing the changes finds the other names of a file that was edited after losing its known name, so that they
        // get the edit.
        if (hasNamelessEdits(layer)) overlay.changes();
        if (layer.table.root?.pinned || paths) opened.push(openForApplying(layer, paths && checkPaths(paths)));
      }
      const work = opened.filter(({ root, part }) => root.pinned && !part?.isEmpty);
      if (work.length > 0) applyTogether(work, onProgress);
    } catch (failure) {
      if (!(failure instanceof ApplyFailure)) throw failure;
      const value = [...selections.keys()].find((overlay) => overlay.#layer === failure.layer);
      throw Object.defineProperty(failure.error, "overlay", { value });
    } finally {
      for (const { layer, root } of opened) layer.table.close(root);
    }
  }

  /** Forgets all of the changes, or those that are selected. */
  drop(options?: OverlaySelection): void;
  drop(options: OverlaySelection = {}, ...extra: unknown[]): void {
    checkKnownOptions(options, "overlay.drop()", SELECTION);
    refuseArguments(extra, "overlay.drop()");
    const [layer, { paths }] = [this.#layer, options];
    if (!paths) return layer.drop();
    layer.table.withRoot((root) => (selectPart(layer, root, checkPaths(paths), "drop") ?? layer).drop());
  }
}
