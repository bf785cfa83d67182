// Most steps of most walks lead from one directory in memory that everyone may search into another. Taking those in a
// loop of their own makes a call on a path of four names an eighth faster. It decides nothing: at anything else it stops,
// and the walker goes on from there.

import { NAME_MAX } from "../abi/core";
import { lengthBefore } from "../memory/bytes";
import { findEntry } from "../tmpfs/directory";
import { hashName } from "../tmpfs/hash";
import { SLASH } from "./pathname";
import { everyoneMaySearch } from "./permission";
import { Walk } from "./walk";

/** Returns where the walk goes on, which is at the last name or before. */
export function takeEasySteps(walk: Walk, name: usize): usize {
  let dentry = walk.dentry;
  while (everyoneMaySearch(dentry.inode)) {
    const length = lengthBefore(name, SLASH);
    const next = name + length + 1;
    if (!load<u8>(name + length) || !load<u8>(next) || load<u8>(next) == SLASH || length > NAME_MAX) break;
    // No directory has an entry for `.` or `..`.
    const child = findEntry(dentry.directory, name, length, hashName(name, length));
    if (!child || !child.inode.isDirectory || child.coveredBy) break;
    dentry = child;
    name = next;
  }
  walk.dentry = dentry;
  return name;
}
