// Keeps mirrors up to date with their store, which other programs may change at any time.

import * as abi from "../abi/core";
import { ELOOP, ENOENT, ENOMEM, ENOTDIR, ESTALE } from "../abi/errno";
import { S_IFDIR, S_IFMT } from "../abi/linux";
import { SCRATCH, getStat, setStat } from "../memory/buffers";
import { freeName, isLongName, reserveName, writeName } from "../objects/dentry";
import { addEntry, fillSlot, findEntry, removeEntry, reserveEntry, slotAt, vacateSlot } from "../objects/directory";
import { File } from "../objects/file";
import { hashName } from "../objects/hash";
import { Symlink, setTarget } from "../objects/symlink";
import { passesEveryMode } from "../objects/task";
import { Dentry } from "../objects/tree";
import { Walk } from "../objects/walk";
import { cache } from "./cache";
import { accessed, askedAt, beginAsking, mayBeRenumbered } from "./changes";
import { findDormant, mirrorOf, takeDormant } from "./dormant";
import * as outside from "./outside";
import { NOT_REMEMBERED, hasRecalled, isModeCurrent, isNameCurrent, mayWake } from "./recall";
import { recallAttributes, recallMode, recallName } from "./recall";
import { copyAttributes, isSameFile, obtainMirror, reap, remember, wake } from "./records";
import { revisit } from "./shortcut";

/**
 * Checks `walk.found`, the cached result for the walk's current name, against the store, and corrects it. A store may
 * accept several spellings of one name. They all lead to one dentry, which has the store's own spelling, so no spelling
 * can bypass a mount on that name.
 */
export function confirmLookup(walk: Walk): i32 {
  if ((walk.found && walk.found!.coveredBy) || recallName(walk)) return 0;
  if (hasRecalled) return NOT_REMEMBERED;
  const volume = walk.dentry.inode.volume;
  if (mayWake && !walk.found && isKnownDirectory(findDormant(walk.dentry, walk.name, walk.nameLength, walk.hash)))
    return enterMirror(walk, wake(takeDormant(walk.dentry, walk.name, walk.nameLength, walk.hash)!));
  beginAsking(volume);
  const error = (mayBeRenumbered(walk.dentry) ? refresh(walk.dentry, null) : 0) || askForName(walk);
  if (error || !volume.cached) return error;
  if (walk.found) {
    mirrorOf(walk.found!.inode).namedAt = askedAt;
  } else {
    setStat<i32>(abi.STAT_MODE, 0);
    remember(walk.dentry, walk.name, walk.nameLength, walk.hash);
  }
  return 0;
}

function isKnownDirectory(dentry: Dentry | null): bool {
  return dentry != null && dentry.inode.isDirectory && isNameCurrent(dentry) && isModeCurrent(dentry.inode);
}

function askForName(walk: Walk): i32 {
  const known = walk.found;
  if (known && revisit(walk, known)) return 0;
  let result = outside.lookup(walk.dentry, walk.name, walk.nameLength);
  if (result < 0 && result != -ENOENT) return result;
  if (result == 0) return findMirror(walk, walk.name, walk.nameLength, walk.hash, known);
  walk.found = null;
  if (result > 0) {
    const hash = hashName(SCRATCH, result);
    result = findMirror(walk, SCRATCH, result, hash, findEntry(walk.dentry.directory, SCRATCH, result, hash));
    if (result) return result;
  }
  if (known && known != walk.found && known.linked) removeEntry(walk.dentry.directory, known);
  return 0;
}

/** Sets `walk.found` to a mirror of the file that STAT describes. `known` is what the core has under `name`. */
function findMirror(walk: Walk, name: usize, length: i32, hash: u32, known: Dentry | null): i32 {
  if (known && (known.coveredBy != null || isSameFile(known.inode))) {
    if (isSameFile(known.inode)) copyAttributes(known.inode);
    walk.found = known;
    return 0;
  }
  if (known) removeEntry(walk.dentry.directory, known);
  walk.found = null;
  return respellIfKnown(walk, name, length, hash) || (walk.found ? 0 : addMirror(walk, name, length, hash));
}

/**
 * Finds the directory that STAT describes, if the core has it under a spelling that the store no longer lists. That
 * happens when the disk or another program changes the case of a name. Reusing the dentry keeps the mounts below it.
 */
function respellIfKnown(walk: Walk, name: usize, length: i32, hash: u32): i32 {
  if ((getStat<i32>(abi.STAT_MODE) & S_IFMT) != S_IFDIR) return 0;
  const directory = walk.dentry.directory;
  for (let index = 0; index < directory.slotsUsed; index++) {
    const entry = slotAt(directory, index).dentry;
    // Some disks give a directory a new number with its new spelling.
    const mayBeIt =
      entry != null && (isSameFile(entry.inode) || (entry.coveredBy != null && entry.nameLength == length));
    const answer = mayBeIt ? outside.isSpellingOf(entry!, name, length) : 0;
    if (answer) return answer < 0 ? answer : respell(walk, entry!, name, length, hash);
  }
  return 0;
}

function respell(walk: Walk, dentry: Dentry, name: usize, length: i32, hash: u32): i32 {
  const directory = walk.dentry.directory;
  const longName = reserveName(length);
  if (isLongName(length) && !longName) return -ENOMEM;
  vacateSlot(directory, dentry);
  freeName(dentry);
  writeName(dentry, name, length, longName);
  dentry.hash = hash;
  fillSlot(directory, dentry.slot, dentry);
  copyAttributes(dentry.inode);
  walk.found = dentry;
  return 0;
}

/** Adds a mirror of the file that STAT describes to the walk's directory, and sets `walk.found`. */
export function addMirror(walk: Walk, name: usize, length: i32, hash: u32): i32 {
  const dentry = obtainMirror(walk.dentry, name, length, hash);
  return dentry ? enterMirror(walk, dentry) : -ENOMEM;
}

function enterMirror(walk: Walk, dentry: Dentry): i32 {
  const parent = walk.dentry;
  if (!cache(dentry)) {
    reap(dentry);
    return -ENOMEM;
  }
  if (!reserveEntry(parent.directory)) return -ENOMEM;
  addEntry(parent.directory, dentry);
  walk.found = dentry;
  return 0;
}

/** Asks the store for the file's current attributes, through `file` if there is one. */
export function refresh(dentry: Dentry, file: File | null): i32 {
  if (hasRecalled) return NOT_REMEMBERED;
  beginAsking(dentry.inode.volume);
  const error = outside.stat(dentry, file);
  if (!error) copyAttributes(dentry.inode);
  return error;
}

/** Refreshes the file where the walk stands, unless the walk's last lookup has just done so. */
export function refreshWalk(walk: Walk, file: File | null): i32 {
  if (walk.dentry == walk.found && !hasRecalled) return 0;
  return !file && recallAttributes(walk.dentry.inode) ? 0 : refresh(walk.dentry, file);
}

/** Skips asking the store for fresh modes when the caller bypasses permission checks. */
export function refreshPermissions(walk: Walk): i32 {
  return passesEveryMode() || recallMode(walk.dentry.inode) ? 0 : refreshWalk(walk, null);
}

/** A directory whose name has gone from the store may only have been renamed by another program. */
export function mustStillExist(directory: Dentry): i32 {
  const error = refresh(directory, null);
  if (error == -ESTALE || error == -ENOTDIR || error == -ELOOP) return -ENOENT;
  return error || (directory.inode.nlink ? 0 : -ENOENT);
}

export function loadTarget(dentry: Dentry): i32 {
  const link = changetype<Symlink>(dentry.inode);
  if (link.target) return 0;
  if (hasRecalled) return NOT_REMEMBERED;
  const length = accessed(link, outside.readlink(dentry));
  return length < 0 ? length : setTarget(link, SCRATCH, length);
}
