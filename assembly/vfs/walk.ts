// The one path walker. A path is followed name by name and never tidied as text.
//
// A walk holds nothing: no other call can run until this one ends.

import { AT_BORDER, NAME_MAX } from "../abi/core";
import { EBADF, ELOOP, ENAMETOOLONG, ENOENT, ENOTCAPABLE, ENOTDIR } from "../abi/errno";
import { AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "../abi/linux";
import { LEAVES_DIRECTORY, NOT_DIRECTORY } from "../abi/rules";
import { lengthBefore } from "../memory/bytes";
import { FIRST_WALK, SECOND_WALK } from "../memory/layout";
import { isWithin } from "../objects/dentry";
import { findEntry } from "../objects/directory";
import { hashName } from "../objects/hash";
import { kernel } from "../objects/kernel";
import { Pathname, SLASH, acceptPathname } from "../objects/pathname";
import { Symlink } from "../objects/symlink";
import { current } from "../objects/task";
import { Dentry, Mount } from "../objects/tree";
import { NameKind, Walk, kindOf } from "../objects/walk";
import { markAccessed } from "./atime";
import * as backing from "./backing";
import { hasBorderIn, reportRest, stopAtBorder } from "./borders";
import { fileOrPathOf } from "./descriptors";
import { mountAboveRoot, mountOn } from "./mount";
import { isBeneathRoot } from "./path-of";
import { maySearch } from "./permission";
import { refuse } from "./refusal";

const MOST_SYMLINKS = 40;

export const firstWalk = changetype<Walk>(FIRST_WALK);
export const secondWalk = changetype<Walk>(SECOND_WALK);

/** Walks up to the last name of `path`, and leaves that in hand. */
export function resolveParent(walk: Walk, dirfd: i32, path: Pathname): i32 {
  let error = acceptPathname(path);
  if (error) return error;
  walk.symlinksFollowed = 0;
  walk.skipped = 0;
  walk.found = null;
  const rootMount = current.root ? current.rootMount! : kernel.root;
  const root = current.root ? current.root! : rootMount.root;
  if (current.unconfined && path.isAbsolute) {
    standAt(walk, rootMount, root);
  } else {
    if ((error = standAtDescriptor(walk, dirfd))) return error;
    if (!walk.dentry.inode.isDirectory) return refuse(ENOTDIR, NOT_DIRECTORY, walk.mount, walk.dentry);
  }
  walk.topMount = current.unconfined ? rootMount : walk.mount;
  walk.top = current.unconfined ? root : walk.dentry;
  if ((error = walkToLastName(walk, path.bytes))) return error;
  return walk.kind == NameKind.DotDot && !current.unconfined && isAtTop(walk) ? refuseEscape(walk) : 0;
}

/** Walks to the file that `path` names. Of `flags`, AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH count. */
export function resolve(walk: Walk, dirfd: i32, path: Pathname, flags: i32): i32 {
  walk.found = null;
  if (path.length == 0 && flags & AT_EMPTY_PATH) return standAtDescriptor(walk, dirfd);
  const error = resolveParent(walk, dirfd, path);
  return error ? error : step(walk, !(flags & AT_SYMLINK_NOFOLLOW));
}

/** Looks for the plain name in hand and sets `walk.found`. That the name is missing is no error. */
export function lookup(walk: Walk): i32 {
  const parent = walk.dentry;
  const error = parent.linked ? 0 : backing.mustStillExist(parent);
  if (error) return error;
  if (walk.nameLength > NAME_MAX) return -ENAMETOOLONG;
  walk.hash = hashName(walk.name, walk.nameLength);
  walk.found = findEntry(parent.directory, walk.name, walk.nameLength, walk.hash);
  return backing.confirmLookup(walk);
}

/** Moves onto the name in hand. A slash after it means that it must lead to a directory, through symlinks if need be. */
export function step(walk: Walk, follow: bool): i32 {
  let needsDirectory = false;
  while (walk.kind == NameKind.Plain) {
    if (walk.slashFollows) needsDirectory = follow = true;
    let error = lookup(walk);
    if (error) return error;
    const found = walk.found;
    if (!found) return -ENOENT;
    if (!follow || !found.inode.isSymlink) {
      descend(walk, found);
      if (needsDirectory && !found.inode.isDirectory) return refuse(ENOTDIR, NOT_DIRECTORY, walk.mount, walk.dentry);
      return 0;
    }
    if ((error = followSymlink(walk, found))) return error;
  }
  return walk.kind == NameKind.DotDot ? ascend(walk) : 0;
}

/** Walks up to the last name of a symlink's target. The recursion is bounded by MOST_SYMLINKS. */
export function followSymlink(walk: Walk, dentry: Dentry): i32 {
  if (walk.skipped) return retrace(walk);
  if (++walk.symlinksFollowed > MOST_SYMLINKS) return -ELOOP;
  const error = backing.loadTarget(dentry);
  if (error) return error;
  markAccessed(walk.mount, dentry.inode);
  return walkToLastName(walk, changetype<Symlink>(dentry.inode).target);
}

/** Moves onto `dentry`, and then onto whatever is mounted on it. */
export function descend(walk: Walk, dentry: Dentry): void {
  walk.dentry = dentry;
  while (walk.dentry.coveredBy) {
    const cover = mountOn(walk.mount, walk.dentry);
    if (!cover) return;
    standAt(walk, cover, cover.root);
  }
}

function walkToLastName(walk: Walk, cursor: usize): i32 {
  if (load<u8>(cursor) == SLASH) {
    if (!current.unconfined) return refuseEscape(walk);
    standAt(walk, walk.topMount, walk.top);
    cursor = skipSlashes(cursor);
    walk.kind = NameKind.Root;
    walk.slashFollows = false;
    if (!load<u8>(cursor)) return 0;
  }
  while (true) {
    if (!current.borders || !hasBorderIn(walk.mount)) cursor = backing.skipAhead(walk, cursor);
    let error = backing.refreshPermissions(walk) || maySearch(walk.mount, walk.dentry);
    if (error) return error;
    cursor = takeName(walk, cursor);
    if (current.borders && (error = stopAtBorder(walk))) return error;
    if (!load<u8>(cursor)) return 0;
    if ((error = step(walk, true))) return error <= -AT_BORDER ? reportRest(error, cursor) : error;
  }
}

/** Walks the skipped part of the path again, name by name. The same last name ends up in hand. */
function retrace(walk: Walk): i32 {
  const path = walk.skipped;
  walk.skipped = 0;
  walk.dentry = walk.mount.root;
  const rest = takeName(walk, path);
  return step(walk, true) || walkToLastName(walk, rest);
}

/** Takes the name at `cursor` in hand, and returns where the next one starts. */
function takeName(walk: Walk, cursor: usize): usize {
  const length = lengthBefore(cursor, SLASH);
  walk.name = cursor;
  walk.nameLength = length;
  walk.kind = kindOf(cursor, length);
  walk.slashFollows = load<u8>(cursor + length) == SLASH;
  return skipSlashes(cursor + length);
}

function skipSlashes(cursor: usize): usize {
  while (load<u8>(cursor) == SLASH) cursor++;
  return cursor;
}

function ascend(walk: Walk): i32 {
  if (isAtTop(walk)) {
    if (!current.unconfined) return refuseEscape(walk);
    if (current.root) descend(walk, walk.dentry);
    else climbAboveRoot(walk, 1);
    return 0;
  }
  // Unlike Linux's chroot, a directory that someone has moved out of the task's root is no way to the rest.
  if (current.root && !isBeneathRoot(walk.mount, walk.dentry)) return -ENOENT;
  let mount = walk.mount;
  let dentry = walk.dentry;
  for (; dentry == mount.root && mount.parent; mount = mount.parent!) dentry = mount.mountPoint!;
  if (dentry == mount.root) {
    // A mount with no parent is above the root, or detached.
    if (mount.levelAboveRoot) climbAboveRoot(walk, mount.levelAboveRoot + 1);
    else descend(walk, walk.dentry);
    return 0;
  }
  // A rename may have carried this directory out of the subtree that a bind mount shows.
  const parent = dentry.parent;
  if (!parent || (mount.root.parent && !isWithin(parent, mount.root))) return -ENOENT;
  walk.mount = mount;
  descend(walk, parent);
  return 0;
}

/** If there is no such level, `..` leads back to the same directory, as it does at the root on Linux. */
function climbAboveRoot(walk: Walk, level: i32): void {
  const above = mountAboveRoot(level);
  if (above) standAt(walk, above, above.root);
  descend(walk, walk.dentry);
}

/** Whether the walk stands at its top, or on a mount that covers it. */
function isAtTop(walk: Walk): bool {
  let mount = walk.mount;
  let dentry = walk.dentry;
  while (mount != walk.topMount || dentry != walk.top) {
    if (dentry != mount.root || !mount.parent) return false;
    dentry = mount.mountPoint!;
    mount = mount.parent!;
  }
  return true;
}

function refuseEscape(walk: Walk): i32 {
  return refuse(ENOTCAPABLE, LEAVES_DIRECTORY, walk.topMount, walk.top);
}

function standAt(walk: Walk, mount: Mount, dentry: Dentry): void {
  walk.mount = mount;
  walk.dentry = dentry;
}

function standAtDescriptor(walk: Walk, dirfd: i32): i32 {
  const file = fileOrPathOf(dirfd);
  if (file) standAt(walk, file.mount, file.dentry);
  else if (dirfd != AT_FDCWD) return -EBADF;
  else if (current.cwd) standAt(walk, current.cwdMount!, current.cwd!);
  else standAt(walk, kernel.root, kernel.root.root);
  return 0;
}
