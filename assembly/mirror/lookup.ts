// Keeps mirrors true to their store, which other programs may change at any time.

import * as abi from "../abi/core";
import { ENOENT, ENOMEM } from "../abi/errno";
import { S_IFMT } from "../abi/linux";
import { SCRATCH, getStat } from "../memory/buffers";
import { addEntry, removeEntry, reserveEntry } from "../objects/directory";
import { File } from "../objects/file";
import { Symlink, setTarget } from "../objects/symlink";
import { passesEveryMode } from "../objects/task";
import { Dentry, Inode } from "../objects/tree";
import { Walk } from "../objects/walk";
import { cache } from "./cache";
import * as outside from "./outside";
import { copyAttributes, createMirror, reap } from "./records";

/** `walk.found` is what the core remembered of the name in hand. Asks the store, and corrects it. */
export function confirmLookup(walk: Walk): i32 {
  const known = walk.found;
  if (known && known.coveredBy) return 0;
  const error = outside.lookup(walk.dentry, walk.name, walk.nameLength);
  if (error && error != -ENOENT) return error;
  if (known) {
    if (!error && isSameFile(known.inode)) {
      copyAttributes(known.inode);
      return 0;
    }
    removeEntry(walk.dentry.directory, known);
    walk.found = null;
  }
  return error ? 0 : mirrorName(walk);
}

/** Adds a mirror of the file that STAT describes under the name in hand, and sets `walk.found`. */
export function mirrorName(walk: Walk): i32 {
  const parent = walk.dentry;
  const dentry = createMirror(parent.inode.volume, parent, walk.name, walk.nameLength);
  if (!dentry) return -ENOMEM;
  if (!cache(dentry)) {
    reap(dentry);
    return -ENOMEM;
  }
  if (!reserveEntry(parent.directory)) return -ENOMEM;
  dentry.hash = walk.hash;
  addEntry(parent.directory, dentry);
  walk.found = dentry;
  return 0;
}

/** Asks the store for the file's current attributes, through `file` if there is one. */
export function refresh(dentry: Dentry, file: File | null): i32 {
  const error = outside.stat(dentry, file);
  if (!error) copyAttributes(dentry.inode);
  return error;
}

/** Refreshes the file where the walk stands, unless the walk's last lookup has just done so. */
export function refreshWalk(walk: Walk, file: File | null): i32 {
  return walk.dentry == walk.found ? 0 : refresh(walk.dentry, file);
}

/** Skips asking the store for fresh modes when the caller bypasses permission checks. */
export function refreshPermissions(walk: Walk): i32 {
  return passesEveryMode() ? 0 : refreshWalk(walk, null);
}

/** A directory whose name has gone from the store may only have been renamed by another program. */
export function isRemoved(directory: Dentry): bool {
  return refresh(directory, null) != 0 || directory.inode.nlink == 0;
}

export function loadTarget(dentry: Dentry): i32 {
  const link = changetype<Symlink>(dentry.inode);
  if (link.target) return 0;
  const length = outside.readlink(dentry);
  return length < 0 ? length : setTarget(link, SCRATCH, length);
}

function isSameFile(inode: Inode): bool {
  if (inode.ino != getStat<u64>(abi.STAT_INO)) return false;
  if (inode.type != (getStat<i32>(abi.STAT_MODE) & S_IFMT)) return false;
  // A store may give a new symlink the number of a deleted one, and the mirror would still hold the old target.
  return !inode.isSymlink || inode.ctime == getStat<i64>(abi.STAT_CTIME);
}
