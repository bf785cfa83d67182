import { invalidType, invalidValue } from "../base/arguments.js";
import { checkKnownOptions, refuseArguments, type OptionTypes } from "../base/options.js";
import { forgetEverywhere } from "../core/change-log.js";
import type { ByteSource } from "../io/byte-source.js";
import { byteStream, fillerOf } from "../io/byte-stream.js";
import { applyAwaiting, applyNow, type Selected } from "./apply/layers.js";
import type { ApplyProgress } from "./apply/transaction.js";
import { checkStore, lowerStores, neverWaits } from "./common/open.js";
import type { AsyncStore, Store, StoreDirectory, StoreFacts, StoreQuota } from "./contract.js";
import { forkStore } from "./common/forks.js";
import { refusal } from "./common/refusal.js";
import type { Routine } from "./common/routine.js";
import { callAsync, callNow } from "./overlay/calls.js";
import { listChanges, type OverlayChange } from "./overlay/changes.js";
import { describeChanges, type OverlayDifference } from "./overlay/diff.js";
import { MountedRoot } from "./overlay/handles.js";
import { InodeTable } from "./overlay/inode-table.js";
import type { Inode } from "./overlay/inode.js";
import { Layer } from "./overlay/layer.js";
import { loadLayers } from "./overlay/saved/load.js";
import { saveLayer } from "./overlay/saved/save.js";
import { checkPaths, selectPart } from "./overlay/selection.js";
import { countApplication } from "./overlay/sightings.js";
import { Turns } from "./overlay/turns.js";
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

/**
 * Shows another store, and keeps every change in memory until `apply` or `drop`. Both work while it is mounted.
 * If the other store waits, use the methods whose names end in `Async`.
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

  /** @internal */
  static of(layer: Layer): Overlay {
    const overlay = new Overlay(layer.table.lower);
    overlay.#layer = layer;
    return overlay;
  }

  /** An overlay on `lower` with the changes that `save` gave. Rejects with EINVAL if they are damaged. */
  static load(lower: AsyncStore, source: ByteSource): Promise<Overlay>;
  static async load(lower: AsyncStore, source: ByteSource, ...extra: unknown[]): Promise<Overlay> {
    refuseArguments(extra, "Overlay.load()");
    checkStore(lower, "lower");
    const layers = await loadLayers(source, () => lower);
    if (layers.length > 1) throw refusal("EINVAL", "this holds several saved overlays, which only the command reads");
    return Overlay.of(layers[0]);
  }

  constructor(lower: AsyncStore, options?: object);
  constructor(lower: AsyncStore, ...extra: unknown[]) {
    refuseArguments(extra, "new Overlay()");
    checkStore(lower, "lower");
    this.maxOpen = lower.maxOpen;
    // In a static block, this would keep the class in bundles that never use it.
    neverWaits(Overlay.prototype.open);
    lowerStores.set(this, lower);
    this.#layer = new Layer(new InodeTable(lower));
  }

  open(quota: StoreQuota): StoreDirectory {
    return new MountedRoot(this.#layer, quota);
  }

  /** An independent overlay that starts with the same changes. */
  fork(): Overlay;
  fork(...extra: unknown[]): Overlay {
    refuseArguments(extra, "overlay.fork()");
    this.#layer.turns.mustBeFree();
    return Overlay.of(this.#layer.copy(forkStore(this.#layer.table.lower as Store)));
  }

  /** Every path that differs from the lower store, in order, with each directory before what it holds. */
  changes(): OverlayChange[];
  changes(...extra: unknown[]): OverlayChange[] {
    refuseArguments(extra, "overlay.changes()");
    return callNow([this.#layer], "changes", this.#compare(listChanges));
  }

  changesAsync(): Promise<OverlayChange[]>;
  async changesAsync(...extra: unknown[]): Promise<OverlayChange[]> {
    refuseArguments(extra, "overlay.changesAsync()");
    return callAsync([this.#layer], this.#compare(listChanges));
  }

  /** The changes, for people: a move or a deleted tree is one entry, and a file that is as it was is none. */
  diff(): OverlayDifference[];
  diff(...extra: unknown[]): OverlayDifference[] {
    refuseArguments(extra, "overlay.diff()");
    return callNow([this.#layer], "diff", this.#compare(describeChanges));
  }

  diffAsync(): Promise<OverlayDifference[]>;
  async diffAsync(...extra: unknown[]): Promise<OverlayDifference[]> {
    refuseArguments(extra, "overlay.diffAsync()");
    return callAsync([this.#layer], this.#compare(describeChanges));
  }

  /**
   * The changes as they are at this call, with what they were based on, for `Overlay.load`. If asynchronous calls are
   * under way, it is the changes that those leave.
   */
  save(): ReadableStream<Uint8Array<ArrayBuffer>>;
  save(...extra: unknown[]): ReadableStream<Uint8Array<ArrayBuffer>> {
    refuseArguments(extra, "overlay.save()");
    const layer = this.#layer;
    let parts: Generator<Uint8Array> | undefined;
    const begin = () => void (parts = saveLayer(layer, { hostPath: layer.table.lower.facts?.hostPath }));
    const ready = layer.turns.areTaken ? Turns.take([layer.turns], begin) : begin();
    return byteStream(fillerOf({ next: () => parts!.next() }), () => parts?.return(undefined), ready);
  }

  /**
   * Makes all of the changes in the lower store, or all that are selected, or throws and makes none. The error is ESTALE
   * if the lower store has changed at one of their paths.
   */
  apply(options?: ApplyOptions & OverlaySelection): void;
  apply(options: ApplyOptions & OverlaySelection = {}, ...extra: unknown[]): void {
    checkCall("apply()", options, { ...APPLY_OPTIONS, ...SELECTION }, extra);
    const selected = [this.#select(options.paths)];
    applying(selected, () => applyNow("apply", selected, options));
  }

  applyAsync(options?: ApplyOptions & OverlaySelection): Promise<void>;
  async applyAsync(options: ApplyOptions & OverlaySelection = {}, ...extra: unknown[]): Promise<void> {
    checkCall("applyAsync()", options, { ...APPLY_OPTIONS, ...SELECTION }, extra);
    const selected = [this.#select(options.paths)];
    return applying(selected, () => applyAwaiting(selected, options));
  }

  /** Applies all of the overlays, or throws and applies none. The error's `overlay` is the one that failed. */
  static applyAll(overlays: Iterable<Overlay>, options?: ApplyOptions): void;
  static applyAll(overlays: Iterable<Overlay>, options: ApplyOptions = {}, ...extra: unknown[]): void {
    checkCall("applyAll()", options, APPLY_OPTIONS, extra);
    const selected = Overlay.#selectAll(overlays);
    applying(selected, () => applyNow("applyAll", selected, options));
  }

  static applyAllAsync(overlays: Iterable<Overlay>, options?: ApplyOptions): Promise<void>;
  static async applyAllAsync(
    overlays: Iterable<Overlay>,
    options: ApplyOptions = {},
    ...extra: unknown[]
  ): Promise<void> {
    checkCall("applyAllAsync()", options, APPLY_OPTIONS, extra);
    const selected = Overlay.#selectAll(overlays);
    return applying(selected, () => applyAwaiting(selected, options));
  }

  /** @internal `applyAll`, with the paths to apply in each overlay. */
  static applySelected(selections: Map<Overlay, OverlaySelection["paths"]>, options: ApplyOptions): void {
    const selected = Array.from(selections, ([overlay, paths]) => overlay.#select(paths));
    applying(selected, () => applyNow("applyAll", selected, options));
  }

  /** Forgets all of the changes, or those that are selected. */
  drop(options?: OverlaySelection): void;
  drop(options: OverlaySelection = {}, ...extra: unknown[]): void {
    checkCall("overlay.drop()", options, SELECTION, extra);
    callNow([this.#layer], "drop", dropSelected(this.#select(options.paths)));
  }

  dropAsync(options?: OverlaySelection): Promise<void>;
  async dropAsync(options: OverlaySelection = {}, ...extra: unknown[]): Promise<void> {
    checkCall("overlay.dropAsync()", options, SELECTION, extra);
    return callAsync([this.#layer], dropSelected(this.#select(options.paths)));
  }

  #compare<Result>(describe: (layer: Layer, root: Inode) => Routine<Result>): Routine<Result> {
    return this.#layer.table.usingRoot((root) => describe(this.#layer, root));
  }

  #select(paths?: OverlaySelection["paths"]): Selected {
    return { overlay: this, layer: this.#layer, paths: paths && checkPaths(paths) };
  }

  static #selectAll(overlays: Iterable<Overlay>): Selected[] {
    const all = [...new Set(overlays)];
    return all.map((overlay) => {
      if (!(overlay instanceof Overlay)) throw invalidType("overlays", "a list of overlays", overlay);
      for (let { lower } = overlay.#layer.table; lower instanceof Overlay; { lower } = lower.#layer.table) {
        if (all.includes(lower)) throw invalidValue("overlays", "overlays of which none lies on another", overlays);
      }
      return overlay.#select();
    });
  }
}

function checkCall(callee: string, options: object, takes: OptionTypes, extra: unknown[]): void {
  checkKnownOptions(options, callee, takes);
  refuseArguments(extra, callee);
}

/** Applying changes files behind the backs of cached mounts, and so does an attempt that is undone. */
function applying<Result>(selected: Selected[], work: () => Result): Result {
  function forget(): void {
    forgetEverywhere();
    for (const { layer } of selected) countApplication(layer.table.lower);
  }
  try {
    const result = work();
    return result instanceof Promise ? (result.finally(forget) as Result) : result;
  } finally {
    forget();
  }
}

function* dropSelected({ layer, paths }: Selected): Routine {
  if (!paths) yield* layer.drop();
  else {
    yield* layer.table.usingRoot(function* (root) {
      yield* ((yield* selectPart(layer, root, paths, "drop")) ?? layer).drop();
    });
  }
  forgetEverywhere();
  layer.sightings.clear();
}
