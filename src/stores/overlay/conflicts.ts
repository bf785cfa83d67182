import { S_IFMT } from "../../../assembly/abi/linux.js";
import { errnoError } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import { identityOf } from "../common/attributes.js";
import { ask, askAll, type Routine } from "../common/routine.js";
import type { StoreAttributes } from "../contract.js";
import type { InodeTable } from "./inode-table.js";
import type { Inode } from "./inode.js";
import type { Layer } from "./layer.js";
import { pathIn } from "./paths.js";
import type { Scope } from "./part.js";
import type { Reading } from "./readings.js";

/** Throws if the lower store is no longer as the guest found it, at any name that the changes depend on. */
export function* refuseConflicts({ table, readings }: Layer, root: Inode, scope: Scope): Routine {
  const trail = table.trail();

  function check(path: string, original: Inode | undefined, found: StoreAttributes | undefined): void {
    if (!original && found) throw new Conflict(path, "created");
    if (!original) return;
    if (!found) throw new Conflict(path, "deleted");
    if ((original.mode ^ found.mode) & S_IFMT || !table.isSameFile(original, found))
      throw new Conflict(path, "replaced");
    if (hasChanged(table, original, found)) throw new Conflict(path, "changed");
  }

  function checkReading(path: string, reading: Reading | undefined, found: StoreAttributes | undefined): void {
    if (!reading || reading.isSettled) return;
    const since = "in the original since the guest read it";
    if (!found) throw new Conflict(path, "deleted", since);
    if (identityOf(found) !== reading.identity && !table.mayRenumber) throw new Conflict(path, "replaced", since);
    if (!table.isUntouched(reading, found)) throw new Conflict(path, "changed", since);
    reading.isSettled = true;
  }

  try {
    check(".", root, yield* ask(() => root.lowerDirectory!.stat()));
    const pending: [string, Inode][] = [[".", root]];
    while (pending.length) {
      const [above, directory] = pending.pop()!;
      const lower = yield* ask(() => trail.reach(directory).lowerDirectory);
      if (!lower) throw new Conflict(above, "replaced");
      const isRemoved = directory.isDeleted && scope.has(directory);
      const names = isRemoved
        ? [...(yield* ask(() => directory.knownNames()))]
        : Array.from(scope.entriesOf(directory), ([key]) => key);
      for (const [name, found] of yield* askAll(names, (name) => [name, lower.lookup(name)] as const)) {
        const [path, original] = [pathIn(above, name), directory.entries.get(name)?.original];
        if (original && found?.trueName !== undefined) throw new Conflict(path, "renamed");
        check(path, original, found);
        if (isRemoved && directory.entries.get(name)?.inode) throw new Conflict(path, "created");
        checkReading(path, readings.find(directory, name, original), found);
        if (original && isDirectory(original)) pending.push([path, original]);
      }
    }
  } finally {
    trail.close();
  }
}

/**
 * Ignores a directory's times. They change whenever any name in it does, and the names that matter are checked one by
 * one.
 */
function hasChanged(table: InodeTable, { baseline, edits }: Inode, found: StoreAttributes): boolean {
  if (!baseline || (isDirectory(found) && !edits)) return false;
  if (table.isMakeshift) return !isDirectory(found) && !table.isUntouched(baseline, found);
  if (found.mode !== baseline.mode) return true;
  if (!isDirectory(found)) return !table.isUntouched(baseline, found);
  // A store remembers which guest made a file only for so many files, so a new owner counts only with a new ctime.
  return found.ctimeNs !== baseline.ctimeNs && (found.uid !== baseline.uid || found.gid !== baseline.gid);
}

export class Conflict extends Error {
  constructor(path: string, how: string, where = "in the original meanwhile") {
    super(`ESTALE: '${printable(path)}' was ${how} ${where}, so nothing was applied`);
    Object.assign(this, errnoError("ESTALE", "apply", path));
  }
}
