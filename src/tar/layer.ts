// A container layer, as the OCI image specification defines it. An empty file `.wh.NAME`, a whiteout, deletes NAME from
// its directory, and `.wh..wh..opq` deletes everything there. Both delete only what was there before the layer.

import { AT_SYMLINK_NOFOLLOW } from "../../assembly/abi/linux.js";
import { isDirectory, isFile } from "../base/modes.js";
import type { Process } from "../fs/process.js";
import { listNames, withFile } from "./cursor.js";
import { damaged } from "./member.js";
import { PlannedDirectory, type PlannedFile } from "./plan.js";

const PREFIX = ".wh.";
const OPAQUE = ".wh..wh..opq";

/** The path of a whiteout in the plan, if it has any. */
export function findWhiteout(root: PlannedDirectory): string | undefined {
  for (const directory of root.walk()) {
    for (const [name, entry] of directory.entries) if (isWhiteout(name, entry)) return directory.pathOf(name);
  }
}

/** Makes the plan a layer's, by moving each directory's whiteouts out of its entries. */
export function takeWhiteouts(root: PlannedDirectory): void {
  for (const directory of root.walk()) {
    directory.whiteouts = new Map();
    for (const [name, entry] of directory.entries) {
      if (!name.startsWith(PREFIX)) continue;
      if (!isWhiteout(name, entry) || ["", ".", ".."].includes(name.slice(PREFIX.length))) {
        throw damaged("a whiteout must be an empty file, and name another file", directory.pathOf(name));
      }
      directory.whiteouts.set(name, entry);
      directory.entries.delete(name);
    }
  }
}

/**
 * What a layer deletes from an existing directory: the names that it whites out, and the directories that it replaces
 * with files. They come from a listing, so no name in an archive is ever deleted as a path.
 */
export function namesToDelete(process: Process, dirfd: number, { entries, whiteouts }: PlannedDirectory): string[] {
  if (!whiteouts) return [];
  return withFile(process, dirfd, ".", (fd) => listNames(process, fd)).filter((name) => {
    if (whiteouts.has(OPAQUE) || whiteouts.has(PREFIX + name)) return true;
    const entry = entries.get(name);
    if (!entry || entry instanceof PlannedDirectory) return false;
    return isDirectory(process.fstatat(dirfd, name, AT_SYMLINK_NOFOLLOW));
  });
}

function isWhiteout(name: string, entry: PlannedDirectory | PlannedFile): entry is PlannedFile {
  if (!name.startsWith(PREFIX) || entry instanceof PlannedDirectory) return false;
  return isFile(entry.member) && entry.member.size === 0n;
}
