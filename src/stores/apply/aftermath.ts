// Brings an overlay's record of its lower store up to date after applying, or after undoing that.

import { isDirectory } from "../../base/modes.js";
import { identityOf } from "../attributes.js";
import type { Folder } from "../journal/folder.js";
import { stays, topDown, type Item } from "../journal/plan.js";
import type { Layer } from "../overlay/layer.js";
import type { Source } from "./planner.js";

export interface Sourced extends Source {
  layer: Layer;
  /** The file's identity in the lower store, once it has its new name. */
  identity?: string;
  /** That name as the disk lists it, if the disk has changed its spelling. */
  name?: string;
}

/** Files that are open must go on working, so each inode learns where the lower store has it now. */
export function adoptApplied(items: Item[], sources: Sourced[]): void {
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

/** Renaming, linking and restoring a file all move its ctime, which must not look like a conflict to the next attempt. */
export function acceptUndone(folder: Folder, sources: Sourced[], rewritten: Set<number>): void {
  try {
    folder.each(topDown(folder.items, "from"), ({ from }, index) => {
      const { inode, oldParent, layer } = sources[index];
      const { baseline } = inode;
      if (!baseline || isDirectory(baseline) || !folder.exists(index)) return;
      layer.table.reopen(inode);
      const found = folder.stat(index);
      if (identityOf(found) !== inode.identity && !layer.table.ignoresCase) return;
      const mtimeNs = rewritten.has(index) ? found.mtimeNs : baseline.mtimeNs;
      inode.baseline = { ...baseline, mtimeNs, ctimeNs: found.ctimeNs };
      // This inode came from a grave, which has the old ctime still.
      if (!inode.holds) oldParent!.entries.set(from!.name, { ...oldParent!.entries.get(from!.name)!, original: inode });
    });
  } catch {
    // The failure that led to undoing is the one to report. At worst the next attempt finds a conflict.
  }
}
