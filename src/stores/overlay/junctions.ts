// A host directory on Windows shows a junction as a path from where the junction is. Moving one does not change where it
// leads, so an overlay that has moved it must show another path, as the folder will once the move is applied.

import { siteOf } from "../journal/site.js";
import { lowerPathOf } from "./host-mounts.js";
import type { InodeTable } from "./inode-table.js";
import type { Inode } from "./inode.js";

/** The target of `link` as seen from `directory`, where the guest has found it. The lower store gave `target`. */
export function targetFrom(table: InodeTable, directory: Inode, { origin }: Inode, target: string): string {
  if (!origin) return target;
  let [climb, hasMoved] = ["", origin.directory !== directory];
  for (let at = directory; at.parent; at = at.parent, climb += "../") hasMoved ||= !hasItsOldName(at);
  // A target outside the store is the same from anywhere.
  if (!hasMoved || target.includes("\\")) return target;
  const oldPath = lowerPathOf(origin.directory);
  if (!siteOf(table.lower, table.root!.lowerDirectory!)?.hasAbsoluteLink(oldPath + origin.name)) return target;
  const names: string[] = [];
  for (const name of (oldPath + target).split("/")) {
    if (name === "..") names.pop();
    else if (name !== ".") names.push(name);
  }
  return (climb + names.join("/")).replace(/\/$/, "") || ".";
}

function hasItsOldName(directory: Inode): boolean {
  const { origin } = directory;
  const entry = origin?.directory.entries.get(origin.name);
  return origin !== undefined && (!entry || entry.inode === directory);
}
