// Whole trees, through a `Process`. A tree can be of any depth, so nothing here recurses, holds a descriptor for each
// level, or hands the core a path that grows with the depth.

import { AT_FDCWD, AT_REMOVEDIR, DT_DIR, O_DIRECTORY, O_NOFOLLOW } from "../../assembly/abi/linux.js";
import type { DirectoryEntry } from "../core/records.js";
import { errnoError, hasCode } from "../base/errors.js";
import { isDirectory } from "../base/modes.js";
import type { Process } from "./process.js";
import { named, renamed } from "./conversions.js";

export interface Visit extends DirectoryEntry {
  /** The directory that holds the entry, open for as long as the visit lasts. */
  dirfd: number;
  /** Relative to the top of the walk, and empty there. */
  parent: string;
}

interface Visitor {
  /** Sees every entry, a directory before what it holds. */
  enter?(visit: Visit): void;
  /** Sees every entry, a directory after what it holds. */
  leave?(visit: Visit): void;
}

export function join(parent: string, name: string): string {
  if (!parent || !name) return parent || name;
  return parent.endsWith("/") ? parent + name : `${parent}/${name}`;
}

/** Sorted by name, without `.` and `..`. */
export function listDirectory(process: Process, fd: number): DirectoryEntry[] {
  const entries: DirectoryEntry[] = [];
  for (let batch; (batch = process.getdents(fd)).length;) entries.push(...batch);
  return entries.filter(({ name }) => name !== "." && name !== "..").sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Visits everything below `top`. Only `top` itself may be a symlink that is followed. */
export function walkTree(process: Process, top: string, visitor: Visitor): void {
  let dirfd = process.openat(AT_FDCWD, top, O_DIRECTORY);
  const moveTo = (name: string): void => {
    const next = process.openat(dirfd, name, O_DIRECTORY | O_NOFOLLOW);
    process.close(dirfd);
    dirfd = next;
  };
  try {
    const levels = [{ parent: "", entries: listDirectory(process, dirfd), index: 0 }];
    for (let level = levels[0]; ; level = levels.at(-1)!) {
      if (level.index < level.entries.length) {
        const entry = level.entries[level.index];
        visitor.enter?.({ ...entry, dirfd, parent: level.parent });
        if (entry.type === DT_DIR) {
          moveTo(entry.name);
          const parent = level.parent ? `${level.parent}/${entry.name}` : entry.name;
          levels.push({ parent, entries: listDirectory(process, dirfd), index: 0 });
          continue;
        }
      } else {
        levels.pop();
        if (!levels.length) return;
        moveTo("..");
        level = levels.at(-1)!;
      }
      visitor.leave?.({ ...level.entries[level.index], dirfd, parent: level.parent });
      level.index++;
    }
  } finally {
    process.close(dirfd);
  }
}

export function removeTree(process: Process, top: string): void {
  // rmdir refuses some paths whatever they hold, "d/." for one, and then nothing must have been removed.
  try {
    return named("rmdir", [top], () => process.rmdir(top));
  } catch (error) {
    if (!hasCode(error, "ENOTEMPTY", "EBUSY") || /(^|\/)\.\.\/*$/.test(top)) throw error;
  }
  walkTree(process, top, {
    leave({ dirfd, parent, name, type }) {
      try {
        process.unlinkat(dirfd, name, type === DT_DIR ? AT_REMOVEDIR : 0);
      } catch (error) {
        // Spelling the path out costs its length, so it waits until it is needed.
        throw renamed(error, type === DT_DIR ? "rmdir" : "unlink", join(top, join(parent, name)));
      }
    },
  });
  named("rmdir", [top], () => process.rmdir(top));
}

/** Like `mkdir -p`. Returns the first directory that it made. */
export function makeDirectories(process: Process, path: string, mode: number): string | undefined {
  if (!path) throw errnoError("ENOENT");
  let first: string | undefined;
  for (const { index, 0: name } of path.matchAll(/[^/]+/g)) {
    const prefix = path.slice(0, index + name.length);
    try {
      process.mkdirat(AT_FDCWD, prefix, mode);
      first ??= prefix;
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
    }
  }
  if (!isDirectory(process.fstatat(AT_FDCWD, path))) throw errnoError("EEXIST");
  return first;
}
