// Updates an overlay's record of its lower store after its changes were applied, or after applying was undone.

import { isDirectory } from "../../base/modes.js";
import { identityOf, isUnwritten } from "../common/attributes.js";
import { ask, except, type Routine } from "../common/routine.js";
import type { Folder } from "../journal/folder.js";
import { isDirectoryItem, stays, topDown, type Item } from "../journal/plan.js";
import type { Rewritten } from "../journal/undo.js";
import type { Inode } from "../overlay/inode.js";
import type { Layer } from "../overlay/layer.js";
import { outline } from "../overlay/outline.js";
import type { Source } from "./planner.js";

export interface Sourced extends Source {
  layer: Layer;
  /** The file's identity in the lower store, once it has its new name. */
  identity?: string;
  /** Applying may have moved the file, and has seen that no one else changed it. */
  isUnedited?: boolean;
  /** That name as the disk lists it, if the disk has changed its spelling. */
  name?: string;
}

/** Makes the overlays show the folder as it is now. `forget` takes the applied changes out of them. */
export function* adoptApplied(folder: Folder, sources: Sourced[], forget: Routine): Routine {
  const { items } = folder;
  const wasRead = items.map(({ from, to }, index) => {
    const { inode, oldParent, newParent, layer } = sources[index];
    const atOldName = from && layer.readings.find(oldParent!, from.name, inode);
    return to && (atOldName ?? layer.readings.find(newParent!, to.name) ?? layer.readWhileChanged.has(inode));
  });
  // The deepest go first, since a directory's records are found through its name.
  for (const index of topDown(items, "from").reverse()) {
    const [item, { inode, oldParent, layer }] = [items[index], sources[index]];
    if (!stays(item)) layer.readings.remove(oldParent!, item.from!.name, inode);
  }
  moveOrigins(items, sources);
  yield* forget;
  for (const [index, { inode, layer }] of sources.entries()) if (!stays(items[index])) yield* layer.table.reopen(inode);

  // The guest knows what it has written, so a file that it had read counts as read again.
  for (const index of topDown(items, "to")) {
    const { inode, newParent, layer, name = items[index].to?.name } = sources[index];
    if (isDirectoryItem(items[index])) layer.readings.enter(inode);
    else if (wasRead[index]) {
      const found = yield* except("any", folder.stat(index));
      if (found) layer.readings.note(newParent!, name!, found);
    }
  }
}

/** Points each inode at its new place in the lower store, so that files that are open go on working. */
function moveOrigins(items: Item[], sources: Sourced[]): void {
  items.forEach((item, index) => {
    const { reused, inode: own, oldParent, layer } = sources[index];
    if (!item.from || (stays(item) && !reused)) return;
    const inode = reused ?? own;
    if (reused) sources[index].identity = reused.identity;
    if (inode.comesFrom(oldParent!, item.from.name)) layer.table.setOrigin(inode, undefined);
    if (inode.isDeleted) layer.table.setIdentity(inode, undefined);
  });
  items.forEach(({ to }, index) => {
    const { inode, newParent, layer, identity, name = to?.name } = sources[index];
    if (!to || inode.origin) return;
    layer.table.setOrigin(inode, { directory: newParent!, name: name! });
    if (identity && identity !== inode.identity) layer.table.setIdentity(inode, identity);
  });
}

/**
 * Accepts the ctimes that undoing has left. Renaming, linking and restoring a file all change its ctime, and the next
 * attempt must not mistake that for a conflict.
 */
export function* acceptUndone(folder: Folder, sources: Sourced[], rewritten: Rewritten): Routine {
  try {
    yield* folder.each(topDown(folder.items, "from"), function* ({ from }, index) {
      const { inode, oldParent, layer, isUnedited } = sources[index];
      const { baseline } = inode;
      const { table } = layer;
      if (!baseline || isDirectory(baseline) || !folder.exists(index)) return;
      yield* table.reopen(inode);
      const found = yield* folder.stat(index);
      if (identityOf(found) !== inode.identity && !table.mayRenumber) return;
      // On a makeshift store a move may be a copy. Any other new time there is from another program's edit.
      const hasOurTime =
        rewritten.has(index) || (table.isMakeshift && (isUnedited || table.isUnwritten(baseline, found)));
      if (table.isMakeshift && !hasOurTime) return;
      inode.baseline = { ...baseline, mtimeNs: hasOurTime ? found.mtimeNs : baseline.mtimeNs, ctimeNs: found.ctimeNs };
      // This inode is a temporary copy made from a `Grave`, which still has the old ctime, so store the inode in its
      // place.
      if (!inode.holds) oldParent!.entries.set(from!.name, { ...oldParent!.entries.get(from!.name)!, original: inode });
    });
  } catch {
    // The error to report is the one that caused the undo. At worst, the next attempt finds a conflict.
  }
}

/**
 * The same for changes that were saved before a process died applying them, in a folder that has been recovered. Which
 * files it had reached is not known, so this accepts any ctime from `sinceNs` on, if the size and mtime are the old ones.
 */
export function* acceptRecovered(layer: Layer, root: Inode, sinceNs: bigint): Routine {
  const { table, readings } = layer;
  for (const { original, directories, key } of yield* outline(layer, root)) {
    const baseline = original?.baseline;
    if (!baseline || isDirectory(baseline)) continue;
    const found = yield* ask(() => table.lookUpOriginal(original));
    if (!found || found.ctimeNs < sinceNs || !isUnwritten(baseline, found)) continue;
    original.baseline = { ...baseline, ctimeNs: found.ctimeNs };
    const reading = readings.find(directories[0], key, original);
    if (reading && reading.ctimeNs === baseline.ctimeNs) reading.ctimeNs = found.ctimeNs;
  }
}
