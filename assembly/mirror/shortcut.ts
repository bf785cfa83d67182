// Each question to a host directory is a system call, which costs more than all that the core does. These shortcuts
// leave some calls out, or make cheaper ones. None of them ever fails a call: whatever is in doubt goes the long way,
// through the usual checks.

import { NAME_MAX } from "../abi/core";
import { S_ISVTX } from "../abi/linux";
import { lengthBefore } from "../memory/bytes";
import { findEntry } from "../objects/directory";
import { hashName } from "../objects/hash";
import { kernel } from "../objects/kernel";
import { SLASH } from "../objects/pathname";
import { current, passesEveryMode } from "../objects/task";
import { Dentry, Inode } from "../objects/tree";
import { NameKind, Walk, kindOf } from "../objects/walk";
import * as outside from "./outside";
import { copyAttributes } from "./records";

/** Write and search permission: for the owner, and for both the group and everyone else. */
const OWNER_WRITES = 0o300;
const OTHERS_WRITE = 0o033;

/**
 * For a caller whom no mode or owner can stop. From a store's top, moves the walk to the directory of the last name in
 * `path`, if the core remembers the way and the store confirms that it still ends there. Returns the rest of the path.
 * The directories in between may have been replaced, so the walk must not climb back into them: if the last name is a
 * symlink, the walk starts again from `walk.skipped`.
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
 * For any other caller, whose walk refreshes each directory that it stands in. If the walk's directory has not changed
 * since `known` was last found in it, refreshes `known` through its handle, which is cheaper than a lookup.
 */
export function revisit(walk: Walk, known: Dentry): bool {
  if (!known.inode.isDirectory || passesEveryMode()) return false;
  if (outside.revisit(known, walk.dentry.inode.ctime) != 1) return false;
  copyAttributes(known.inode);
  return true;
}

/**
 * Unlinks the name in hand without looking it up, and says whether that worked. A lookup could only find that the name
 * is missing or is a directory, and in both cases the store refuses by itself.
 */
export function unlinkUnseen(walk: Walk): bool {
  if (walk.slashFollows || walk.nameLength > NAME_MAX || !mayRemoveAnyName(walk.dentry.inode)) return false;
  // A hook or a watch must be told which file goes.
  if (current.supervised || kernel.watches) return false;
  if (remembered(walk.dentry, walk.name, walk.nameLength)) return false;
  return outside.unlinkUnseen(walk.dentry, walk.name, walk.nameLength) == 1;
}

/** Covers only the plain cases. A store's files have no flags, so their owner is all that could matter about them. */
function mayRemoveAnyName(directory: Inode): bool {
  if (passesEveryMode()) return true;
  if (directory.uid == current.uid) return (directory.mode & OWNER_WRITES) == OWNER_WRITES;
  return (directory.mode & (OTHERS_WRITE | S_ISVTX)) == OTHERS_WRITE;
}

function remembered(directory: Dentry, name: usize, length: i32): Dentry | null {
  if (!length || length > NAME_MAX) return null;
  return findEntry(directory.directory, name, length, hashName(name, length));
}
