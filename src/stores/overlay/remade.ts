import { PERMISSIONS } from "../../base/modes.js";
import { OWNER_ALL } from "../journal/plan.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";

/**
 * Turns a directory that was removed and made again into the old one, emptied and filled. The guest sees no
 * difference, and each change in it can then be applied or dropped alone.
 */
export function mergeRemade(layer: Layer, old: Inode, made: Inode): void {
  const { table } = layer;
  const { identity, origin, baseline } = old;
  const [mode, oldMode] = [made.mode & PERMISSIONS, baseline!.mode & PERMISSIONS];
  table.setIdentity(old, undefined);
  table.setIdentity(made, identity);
  table.setOrigin(made, origin);
  made.baseline = baseline;
  made.edits = { ...made.edits, ...((mode !== oldMode || ~mode & OWNER_ALL) && { mode }) };
  if (made.opened) made.opened.lacksLower = true;
  origin!.directory.entries.set(origin!.name, { inode: made, original: made });

  for (const [key, { original }] of old.entries) {
    if (original!.comesFrom(old, key)) table.setOrigin(original!, { directory: made, name: key });
    const newKey = (table.ignoresCase && made.entries.findIgnoringCase(key)) || key;
    const { inode, spelling = newKey } = made.entries.get(newKey) ?? {};
    made.entries.delete(newKey);
    made.entries.set(key, spelling === key ? { inode, original } : { inode, original, spelling });
  }
  table.setOrigin(old, undefined);
  layer.reset([old]);
}
