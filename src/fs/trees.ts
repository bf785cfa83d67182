// Lists directories and walks trees. A tree can be of any depth, so a walk does not recurse, does not hold a descriptor
// for each level, and does not give the core a path that grows with the depth.

import { DT_DIR, O_DIRECTORY, O_NOFOLLOW } from "../../assembly/abi/linux.js";
import { errnoError, hasCode } from "../base/errors.js";
import { encodeName } from "../base/names.js";
import { type DirectoryEntry, readEntry } from "../core/records.js";
import { close, open } from "./contents.js";
import { renamed } from "./conversions.js";
import { join } from "./path-text.js";
import { loop, once, step } from "./replay.js";
import { readIdentity } from "./stats.js";
import type { Caller } from "./sync/types.js";

export interface Visit {
  name: string;
  /** One of the DT_ constants. */
  type: number;
  /** The directory that holds the entry. It stays open until the visitor returns. */
  dirfd: number;
  /** That directory's path relative to the top of the walk, which is "" for the top itself. */
  parent: string;
  /** 0 for the entries of the top. */
  depth: number;
}

/** When a store makes the walk wait, a visit is made again, under the rules of ./replay.ts. */
interface Visitor {
  /** Called for every entry. For a directory, it is called before the directory's entries are visited. */
  enter?(visit: Visit): void;
  /** Called for every entry. For a directory, it is called after the directory's entries were visited. */
  leave?(visit: Visit): void;
  /** Called for a directory that may not be read. If it returns true, the walk goes on without its entries. */
  refused?(visit: Visit): boolean;
}

interface Level {
  parent: string;
  identity: string;
  entries: DirectoryEntry[];
  index: number;
}

const SURROGATE = /[\ud800-\udfff]/;

/** The entries in the order of their names' bytes, as Node sorts them, without `.` and `..`. */
export function listDirectory({ task }: Caller, fd: number): DirectoryEntry[] {
  const entries = once((): DirectoryEntry[] => []);
  const next = () => (task.check(task.enter().getdent(fd), "scandir") ? readEntry(task.core) : undefined);
  loop(() => {
    const entry = step(next);
    if (entry && entry.name !== "." && entry.name !== "..") entries.push(entry);
    return entry !== undefined;
  });
  return once(() => sortByName(entries));
}

function sortByName(entries: DirectoryEntry[]): DirectoryEntry[] {
  // Strings compare as their UTF-8 bytes do, unless they hold surrogates.
  if (!entries.some(({ name }) => SURROGATE.test(name))) return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  const keyed = entries.map((entry) => ({ entry, key: String.fromCharCode(...encodeName(entry.name)) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ entry }) => entry);
}

/** Visits everything below `top`. It follows `top` if that is a symlink, and follows no other symlink. */
export function walkTree(caller: Caller, top: string, visitor: Visitor): void {
  const { task } = caller;
  const first = open(caller, top, O_DIRECTORY);
  // The directory above stays open after a step down, since ".." cannot be opened from one that may only be read.
  const place = once(() => ({ dirfd: first, above: undefined as number | undefined }));
  const moveTo = (next: number, isDown: boolean): void => {
    const unwanted = once(() => (isDown ? place.above : place.dirfd));
    once(() => Object.assign(place, { dirfd: next, above: isDown ? place.dirfd : undefined }));
    const failure = unwanted !== undefined && close(caller, unwanted);
    if (failure) throw failure;
  };
  const openHere = (name: string): number => open(caller, name, O_DIRECTORY | O_NOFOLLOW, 0, place.dirfd);
  const openBelow = (visit: Visit): number | undefined => {
    try {
      return openHere(visit.name);
    } catch (error) {
      // Someone may have removed the directory since it was listed.
      if (hasCode(error, "ENOENT") || (hasCode(error, "EACCES") && visitor.refused?.(visit))) return undefined;
      throw renamed(error, "scandir", join(top, join(visit.parent, visit.name)));
    }
  };
  const identify = (): string =>
    step(() => (task.check(task.enter().fstat(place.dirfd), "fstat"), readIdentity(task.core)));
  const list = (parent: string): Level => ({
    parent,
    identity: identify(),
    entries: listDirectory(caller, place.dirfd),
    index: 0,
  });
  const visitOf = ({ entries, index, parent }: Level, depth: number): Visit => {
    const { name, type } = entries[index];
    return { name, type, dirfd: place.dirfd, parent, depth };
  };

  try {
    const outermost = list("");
    const levels = once(() => [outermost]);
    loop(() => {
      let depth = levels.length - 1;
      const { entries, index, parent } = levels[depth];
      if (index < entries.length) {
        const { name, type } = entries[index];
        visitor.enter?.(visitOf(levels[depth], depth));
        const below = type === DT_DIR ? openBelow(visitOf(levels[depth], depth)) : undefined;
        if (below !== undefined) {
          moveTo(below, true);
          levels.push(list(parent ? `${parent}/${name}` : name));
          return true;
        }
      } else {
        if (depth-- === 0) return false;
        moveTo(once(() => place.above) ?? openHere(".."), false);
        // If someone has moved the directory meanwhile, its parent is now a directory that the walk must not touch.
        if (identify() !== levels[depth].identity) throw errnoError("ESTALE", "scandir", top);
      }
      visitor.leave?.(visitOf(levels[depth], depth));
      if (depth < levels.length - 1) levels.pop();
      levels[depth].index++;
      return true;
    });
  } finally {
    close(caller, place.dirfd);
    if (place.above !== undefined) close(caller, place.above);
  }
}
