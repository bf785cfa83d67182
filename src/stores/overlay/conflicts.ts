import { errnoError } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import type { StoreAttributes } from "../contract.js";
import { identityOf } from "../attributes.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";
import { pathIn, runNested, type Step } from "./nested.js";

/** Throws if the lower store is no longer as the overlay found it, at any name that the changes depend on. */
export function refuseConflicts({ table }: Layer, root: Inode): void {
  function* check(path: string, original: Inode | undefined, found: StoreAttributes | undefined): Step {
    if (!original && found) throw conflict(path, "created");
    if (!original) return;
    if (!found) throw conflict(path, "deleted");
    if (identityOf(found) !== original.identity) throw conflict(path, "replaced");
    if (hasChanged(original, found)) throw conflict(path, "changed");
    if (!isDirectory(found)) return;
    const lower = table.open(original).lowerDirectory;
    try {
      if (!lower) throw conflict(path, "replaced");
      for (const name of original.isDeleted ? original.knownNames() : original.entries.keys()) {
        yield check(pathIn(path, name), original.entries.get(name)?.original, lower.lookup(name));
      }
    } finally {
      table.close(original);
    }
  }

  runNested(check(".", root, root.lower!.stat()));
}

/** A directory's times move with every name in it, and those names are checked one by one. */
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

function conflict(path: string, how: string): Error {
  const message = `ESTALE: '${printable(path)}' was ${how} in the original meanwhile, so nothing was applied`;
  return Object.assign(errnoError("ESTALE", "apply", path), { message });
}
