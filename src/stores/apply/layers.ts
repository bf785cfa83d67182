// Finds what there is to apply in each overlay, and hands that to a transaction.

import { ask, runAwaiting, type Routine } from "../common/routine.js";
import { siteOf } from "../journal/site.js";
import { withTabsLock } from "../journal/tabs.js";
import { callNow } from "../overlay/calls.js";
import { hasNamelessEdits, listChanges } from "../overlay/changes.js";
import type { Layer } from "../overlay/layer.js";
import { BadSelection, selectPart } from "../overlay/selection.js";
import { Turns } from "../overlay/turns.js";
import type { Changes } from "./application.js";
import { ApplyFailure, applyTogether, explain, type ApplyProgress } from "./transaction.js";

export interface Selected {
  /** What an error names as its `overlay`. */
  overlay: object;
  layer: Layer;
  /** Absent to apply everything. */
  paths: string[] | undefined;
}

type Options = { onProgress?: (progress: ApplyProgress) => void };

/** `name` is the method that the user called. */
export function applyNow(name: string, selections: Selected[], { onProgress }: Options): void {
  callNow(
    selections.map(({ layer }) => layer),
    name,
    applyLayers(selections, onProgress),
  );
}

export function applyAwaiting(selections: Selected[], { onProgress }: Options): Promise<void> {
  const stores = selections.map(({ layer }) => layer.table.lower);
  return Turns.take(
    selections.map(({ layer }) => layer.turns),
    () => withTabsLock(stores, () => runAwaiting(applyLayers(selections, onProgress))),
  );
}

function* applyLayers(selections: Selected[], onProgress: Options["onProgress"]): Routine {
  const opened: Changes[] = [];
  try {
    for (const { layer, paths } of selections) {
      // Listing the changes finds the other names of a file that was edited after losing its known name, so that they
      // get the edit.
      if (hasNamelessEdits(layer)) yield* layer.table.usingRoot((root) => listChanges(layer, root));
      if (layer.table.root?.pinned || paths) opened.push(yield* openForApplying(layer, paths));
    }
    const work = opened.filter(({ root, part }) => root.pinned && !part?.isEmpty);
    if (work.length > 0) yield* applyTogether(work, onProgress);
  } catch (failure) {
    if (!(failure instanceof ApplyFailure)) throw failure;
    const value = selections.find(({ layer }) => layer === failure.layer)!.overlay;
    throw Object.defineProperty(failure.error, "overlay", { value });
  } finally {
    for (const { layer, root } of opened) layer.table.close(root);
  }
}

/** Opens the top directory, and finds the changes at `paths`. */
function* openForApplying(layer: Layer, paths?: string[]): Routine<Changes> {
  const { table } = layer;
  try {
    return yield* table.usingRoot(function* (root) {
      const part = paths && (yield* selectPart(layer, root, paths, "apply"));
      const site = yield* ask(() => siteOf(table.lower, root.lowerDirectory!));
      return { layer, root: table.open(root), site, part };
    });
  } catch (error) {
    throw new ApplyFailure(error instanceof BadSelection ? error : explain(error), layer);
  }
}
