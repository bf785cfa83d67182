import { errnoError } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import type { StoreAttributes } from "../contract.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";
import { pathIn, runNested, type Step } from "../journal/nested.js";

/** Throws if the lower store is no longer as the overlay found it, at any name that the changes depend on. */
export function refuseConflicts({ table }: Layer, root: Inode): void {
  function* check(path: string, original: Inode | undefined, found: StoreAttributes | undefined): Step {
    if (!original && found) throw new Conflict(path, "created");
    if (!original) return;
    if (!found) throw new Conflict(path, "deleted");
    if (!table.isSameFile(original, found)) throw new Conflict(path, "replaced");
    if (hasChanged(original, found)) throw new Conflict(path, "changed");
    if (!isDirectory(found)) return;
    const lower = table.open(original).lowerDirectory;
    try {
      if (!lower) throw new Conflict(path, "replaced");
      for (const name of original.isDeleted ? original.knownNames() : original.entries.keys()) {
        const expected = original.entries.get(name)?.original;
        const found = lower.lookup(name);
        if (expected && found?.trueName !== undefined) throw new Conflict(pathIn(path, name), "renamed");
        yield check(pathIn(path, name), expected, found);
      }
    } finally {
      table.close(original);
    }
  }

  runNested(check(".", root, root.lowerDirectory!.stat()));
}

/**
 * Ignores a directory's times. They change whenever any name in it does, and the names that matter are checked one by
 * one.
 */
function hasChanged({ baseline, edits }: Inode, found: StoreAttributes): boolean {
  if (!baseline || (isDirectory(found) && !edits)) return false;
  if (found.mode !== baseline.mode || found.uid !== baseline.uid || found.gid !== baseline.gid) return true;
  if (isDirectory(found)) return false;
  return (
    Number(found.size) !== Number(baseline.size) ||
    found.mtimeNs !== baseline.mtimeNs ||
    found.ctimeNs !== baseline.ctimeNs
  );
}

export class Conflict extends Error {
  constructor(path: string, how: string, where = "in the original meanwhile") {
    super(`ESTALE: '${printable(path)}' was ${how} ${where}, so nothing was applied`);
    Object.assign(this, errnoError("ESTALE", "apply", path));
  }
}
