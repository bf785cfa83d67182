// Each request to a host directory is a system call, which costs more than the core's whole share of the work. These
// shortcuts skip some system calls, or make cheaper ones. None of them ever fails a call: when in doubt, they leave it
// to the usual checks.

import { LINKED_FILES } from "../abi/changes";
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
import { announce, changed } from "./changes";
import * as outside from "./outside";
import { hasRecalled, isModeCurrent, isNameCurrent, mayRecall } from "./recall";
import { copyAttributes } from "./records";

/** Write and search permission: for the owner, and for both the group and everyone else. */
const OWNER_WRITES = 0o300;
const OTHERS_WRITE = 0o033;
const OWNER_SEARCHES = 0o100;
const OTHERS_SEARCH = 0o011;

/**
 * Skips the intermediate lookups for a caller who is known to have the right to make them. From a store's top, moves the walk
 * straight to the directory that holds the last name of `path`, if the directories on the way are cached and the store
 * confirms that the path still leads there. Returns the rest of the path. The skipped directories may have been
 * replaced, so the walk must not climb back into them: if the last name is a symlink, the walk starts again from
 * `walk.skipped`.
 */
export function skipToLastName(walk: Walk, path: usize): usize {
  const top = walk.dentry;
  if (top.parent || walk.symlinksFollowed) return path;
  const cached = top.inode.volume.cached;
  if (hasRecalled || (mayRecall && cached)) return path;
  let directory = top;
  let name = path;
  let length = lengthBefore(name, SLASH);
  while (load<u8>(name + length)) {
    if (!passesEveryMode() && !(cached && isKnownSearchable(directory.inode))) return path;
    const child = remembered(directory, name, length);
    if (!child || !child.inode.isDirectory || child.coveredBy) return path;
    // Only a lookup makes the cache sure of a name again.
    if (cached && !isNameCurrent(child)) return path;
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
 * For callers whose permissions are checked, so that each directory on the path is refreshed. If the walk's directory
 * has not changed since `known` was last found in it, refreshes `known` through its handle, which is cheaper than a
 * lookup.
 */
export function revisit(walk: Walk, known: Dentry): bool {
  if (!known.inode.isDirectory || passesEveryMode()) return false;
  if (outside.revisit(known, walk.dentry.inode.ctime) != 1) return false;
  copyAttributes(known.inode);
  return true;
}

/**
 * Unlinks the walk's current name without looking it up, and returns whether that worked. A lookup could only find that
 * the name is missing or is a directory, and the store refuses both by itself.
 */
export function unlinkUnseen(walk: Walk): bool {
  if (walk.slashFollows || walk.nameLength > NAME_MAX || !mayRemoveAnyName(walk.dentry.inode)) return false;
  // A hook or a watch must be told which file goes.
  if (current.asksToRemove || kernel.watches) return false;
  if (remembered(walk.dentry, walk.name, walk.nameLength)) return false;
  if (outside.unlinkUnseen(walk.dentry, walk.name, walk.nameLength) != 1) return false;
  // There is no telling which file has lost a link.
  announce(LINKED_FILES);
  changed(walk.dentry.inode, 0);
  return true;
}

/**
 * Whether the caller may remove any name in `directory`, whoever owns the file. It may wrongly say no, which only costs
 * the shortcut. A store's files have no inode flags, so nothing else about the file can matter.
 */
function mayRemoveAnyName(directory: Inode): bool {
  if (passesEveryMode()) return true;
  if (directory.uid == current.uid) return (directory.mode & OWNER_WRITES) == OWNER_WRITES;
  return (directory.mode & (OTHERS_WRITE | S_ISVTX)) == OTHERS_WRITE;
}

/** For a directory in a cached mount. Like `mayRemoveAnyName`, it may wrongly say no. */
function isKnownSearchable(directory: Inode): bool {
  const needed = directory.uid == current.uid ? OWNER_SEARCHES : OTHERS_SEARCH;
  return (directory.mode & needed) == needed && isModeCurrent(directory);
}

function remembered(directory: Dentry, name: usize, length: i32): Dentry | null {
  if (!length || length > NAME_MAX) return null;
  return findEntry(directory.directory, name, length, hashName(name, length));
}
