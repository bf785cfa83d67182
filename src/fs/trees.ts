// Lists directories and walks trees. A tree can be of any depth, so a walk does not recurse, does not hold a descriptor
// for each level, and does not give the core a path that grows with the depth.

import { DT_DIR, O_DIRECTORY, O_NOFOLLOW } from "../../assembly/abi/linux.js";
import { errnoError, hasCode } from "../base/errors.js";
import { encodeName } from "../base/names.js";
import { type DirectoryEntry, readEntry } from "../core/records.js";
import { open } from "./contents.js";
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

interface Visitor {
  /** Called for every entry. For a directory, it is called before the directory's entries are visited. */
  enter?(visit: Visit): void;
  /** Called for every entry. For a directory, it is called after the directory's entries were visited. */
  leave?(visit: Visit): void;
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
  const entries: DirectoryEntry[] = [];
  while (task.check(task.enter().getdent(fd), "scandir")) {
    const entry = readEntry(task.core);
    if (entry.name !== "." && entry.name !== "..") entries.push(entry);
  }
  // Strings compare as their UTF-8 bytes do, unless they hold surrogates.
  if (!entries.some(({ name }) => SURROGATE.test(name))) return entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  const keyed = entries.map((entry) => ({ entry, key: String.fromCharCode(...encodeName(entry.name)) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ entry }) => entry);
}

/** Visits everything below `top`. It follows `top` if that is a symlink, and follows no other symlink. */
export function walkTree(caller: Caller, top: string, visitor: Visitor): void {
  const { task, process } = caller;
  let dirfd = open(caller, top, O_DIRECTORY);
  const moveTo = (name: string): void => {
    const previous = dirfd;
    dirfd = process.openat(previous, name, O_DIRECTORY | O_NOFOLLOW);
    process.close(previous);
  };
  const identify = (): string => (task.check(task.enter().fstat(dirfd), "fstat"), readIdentity(task.core));
  const list = (parent: string): Level => ({
    parent,
    identity: identify(),
    entries: listDirectory(caller, dirfd),
    index: 0,
  });
  const visitOf = ({ entries, index, parent }: Level, depth: number): Visit => {
    const { name, type } = entries[index];
    return { name, type, dirfd, parent, depth };
  };
  /** Returns false if another thread has removed the directory since it was listed. */
  const descend = (name: string): boolean => {
    try {
      moveTo(name);
      return true;
    } catch (error) {
      if (hasCode(error, "ENOENT")) return false;
      throw error;
    }
  };

  try {
    const levels = [list("")];
    for (let level = levels[0]; ; level = levels.at(-1)!) {
      if (level.index < level.entries.length) {
        const { name, type } = level.entries[level.index];
        visitor.enter?.(visitOf(level, levels.length - 1));
        if (type === DT_DIR && descend(name)) {
          levels.push(list(level.parent ? `${level.parent}/${name}` : name));
          continue;
        }
      } else {
        levels.pop();
        if (!levels.length) return;
        level = levels.at(-1)!;
        moveTo("..");
        // If someone has moved the directory meanwhile, its parent is now a directory that the walk must not touch.
        if (identify() !== level.identity) throw errnoError("ESTALE", "scandir", top);
      }
      visitor.leave?.(visitOf(level, levels.length - 1));
      level.index++;
    }
  } finally {
    task.enter().close(dirfd);
  }
}
