// The one path walker. A path is followed name by name and never tidied as text.
//
// A walk holds nothing: no other call can run until this one ends.

import { NAME_MAX } from "../abi/core";
import { EBADF, ELOOP, ENAMETOOLONG, ENOENT, ENOTCAPABLE, ENOTDIR } from "../abi/errno";
import { AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "../abi/linux";
import { LEAVES_DIRECTORY, NOT_DIRECTORY } from "../abi/rules";
import { lengthBefore } from "../memory/bytes";
import { FIRST_WALK, SECOND_WALK } from "../memory/layout";
import { fetchTarget, isRemoved, lookupOutside, refreshPermissions } from "../mirror/mirror";
import { skipToLastName } from "../mirror/shortcut";
import { findEntry } from "../tmpfs/directory";
import { hashName } from "../tmpfs/hash";
import { Symlink } from "../tmpfs/symlink";
import { markAccessed } from "./atime";
import { Dentry, isWithin } from "./dentry";
import { fileOrPathOf } from "./descriptors";
import { takeEasySteps } from "./easy-steps";
import { kernel } from "./kernel";
import { Mount, mountOn } from "./mount";
import { Pathname, SLASH, acceptPathname } from "./pathname";
import { maySearch } from "./permission";
import { refuse } from "./refusal";
import { current } from "./task";

const MOST_SYMLINKS = 40;
const DOT: u8 = 0x2e;

export const enum NameKind {
  Plain,
  Dot,
  DotDot,
  /** The path was nothing but slashes. */
  Root,
}

@unmanaged
export class Walk {
  /** Where the walk stands: after `resolveParent`, in the directory that holds the last name. */
  mount: Mount;
  dentry: Dentry;

  /** The name in hand. */
  name: usize;
  nameLength: i32;
  kind: NameKind;
  slashFollows: bool;
  /** Set by `lookup`: the name's hash, and its dentry if it has one. */
  hash: u32;
  found: Dentry | null;

  /** What `..` cannot pass. */
  topMount: Mount;
  top: Dentry;
  symlinksFollowed: i32;
  /** The part of the path that `skipToLastName` took in one step, or 0. */
  skipped: usize;
}

export const firstWalk = changetype<Walk>(FIRST_WALK);
export const secondWalk = changetype<Walk>(SECOND_WALK);

/** Walks up to the last name of `path`, and leaves that in hand. */
export function resolveParent(walk: Walk, dirfd: i32, path: Pathname): i32 {
  let error = acceptPathname(path);
  if (error) return error;
  walk.symlinksFollowed = 0;
  walk.skipped = 0;
  walk.found = null;
  if (current.unconfined && path.isAbsolute) {
    standAt(walk, kernel.root, kernel.root.root);
  } else {
    if ((error = standAtDescriptor(walk, dirfd))) return error;
    if (!walk.dentry.inode.isDirectory) return refuse(ENOTDIR, NOT_DIRECTORY, walk.mount, walk.dentry);
  }
  walk.topMount = current.unconfined ? kernel.root : walk.mount;
  walk.top = current.unconfined ? kernel.root.root : walk.dentry;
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
  if (!parent.linked && isRemoved(parent)) return -ENOENT;
  if (walk.nameLength > NAME_MAX) return -ENAMETOOLONG;
  walk.hash = hashName(walk.name, walk.nameLength);
  walk.found = findEntry(parent.directory, walk.name, walk.nameLength, walk.hash);
  return parent.outside ? lookupOutside(walk) : 0;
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
  const error = dentry.outside ? fetchTarget(dentry) : 0;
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
    let error: i32;
    if (walk.dentry.outside) {
      cursor = skipToLastName(walk, cursor);
      if ((error = refreshPermissions(walk))) return error;
    } else {
      cursor = takeEasySteps(walk, cursor);
    }
    if ((error = maySearch(walk.mount, walk.dentry))) return error;
    cursor = takeName(walk, cursor);
    if (!load<u8>(cursor)) return 0;
    if ((error = step(walk, true))) return error;
  }
}

/** Walks name by name what was skipped, which leaves the same last name in hand. */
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

export function kindOf(name: usize, length: i32): NameKind {
  if (load<u8>(name) != DOT || length > 2) return NameKind.Plain;
  if (length == 1) return NameKind.Dot;
  return load<u8>(name, 1) == DOT ? NameKind.DotDot : NameKind.Plain;
}

function skipSlashes(cursor: usize): usize {
  while (load<u8>(cursor) == SLASH) cursor++;
  return cursor;
}

function ascend(walk: Walk): i32 {
  if (isAtTop(walk)) {
    if (!current.unconfined) return refuseEscape(walk);
    descend(walk, walk.dentry);
    return 0;
  }
  let mount = walk.mount;
  let dentry = walk.dentry;
  for (; dentry == mount.root && mount.parent; mount = mount.parent!) dentry = mount.mountPoint!;
  if (dentry == mount.root) {
    // The top of a detached mount has no parent.
    descend(walk, walk.dentry);
    return 0;
  }
  // A rename may have carried this directory out of the subtree that a bind mount shows.
  const parent = dentry.parent;
  if (!parent || (mount.root.parent && !isWithin(parent, mount.root))) return -ENOENT;
  walk.mount = mount;
  descend(walk, parent);
  return 0;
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
