// Most steps of a walk go from one in-memory directory that everyone may search into another. This tight loop handles
// just those steps, and makes a call on a path of four names about 12% faster. The loop never refuses a call: it stops
// at any other kind of step, and the walker goes on from there.

import { NAME_MAX } from "../abi/core";
import { lengthBefore } from "../memory/bytes";
import { findEntry } from "../objects/directory";
import { hashName } from "../objects/hash";
import { everyoneMaySearch } from "../objects/inode";
import { SLASH } from "../objects/pathname";
import { Walk } from "../objects/walk";

/** Returns the rest of the path, which always includes the last name. */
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
