// Each question to a host directory is a system call, which costs more than all that the core does. These shortcuts
// leave some out, for a caller whom no mode or owner can stop. Neither ever fails a call: whatever is in doubt goes the
// long way, through the usual checks.

import { NAME_MAX } from "../abi/core";
import { lengthBefore } from "../memory/bytes";
import { findEntry } from "../objects/directory";
import { hashName } from "../objects/hash";
import { kernel } from "../objects/kernel";
import { SLASH } from "../objects/pathname";
import { current, passesEveryMode } from "../objects/task";
import { Dentry } from "../objects/tree";
import { NameKind, Walk, kindOf } from "../objects/walk";
import * as outside from "./outside";

/**
 * From a store's top, moves the walk to the directory of the last name in `path`, if the core remembers the way and the
 * store vouches for where it ends. Returns where the walk goes on. The directories in between may have been replaced,
 * so the walk must not climb back into them: `walk.skipped` lets it start again if that last name is a symlink.
 */
export function skipToLastName(walk: Walk, path: usize): usize {
  const top = walk.dentry;
  if (top.parent || walk.symlinksFollowed || !passesEveryMode()) return path;
  let directory = top;
  let name = path;
  let length = lengthBefore(name, SLASH);
  while (load<u8>(name + length)) {
    const child = remembered(directory, name, length);
    if (!child || !child.inode.isDirectory || child.coveredBy) return path;
    directory = child;
    name += length + 1;
    length = lengthBefore(name, SLASH);
  }
  if (directory == top || !length || kindOf(name, length) != NameKind.Plain) return path;
  if (outside.leadsTo(top, path, <i32>(name - path) - 1, directory) != 1) return path;
  walk.dentry = directory;
  walk.skipped = path;
  return name;
}

/**
 * Unlinks the name in hand without looking it up, and says whether that worked. All that a lookup could hold against
 * it is that it is missing or a directory, and the store must then refuse by itself.
 */
export function unlinkUnseen(walk: Walk): bool {
  if (walk.slashFollows || walk.nameLength > NAME_MAX || !passesEveryMode()) return false;
  // A hook or a watch must be told which file goes.
  if (current.supervised || kernel.watches) return false;
  if (remembered(walk.dentry, walk.name, walk.nameLength)) return false;
  return outside.unlinkUnseen(walk.dentry, walk.name, walk.nameLength) == 1;
}

function remembered(directory: Dentry, name: usize, length: i32): Dentry | null {
  if (!length || length > NAME_MAX) return null;
  return findEntry(directory.directory, name, length, hashName(name, length));
}
