// renameat2(2), with Linux's order of checks.

import { EBUSY, EEXIST, EINVAL, ENOENT, ENOTDIR, ENOTEMPTY, EXDEV } from "../abi/errno";
import { RENAME_EXCHANGE, RENAME_NOREPLACE, W_OK } from "../abi/linux";
import { HAS_ENTRIES, MOUNT_POINT, NOT_A_NAME, NOT_DIRECTORY } from "../abi/rules";
import { isWithin } from "../objects/dentry";
import { Pathname } from "../objects/pathname";
import { current } from "../objects/task";
import { Dentry } from "../objects/tree";
import { NameKind, Walk } from "../objects/walk";
import * as backing from "../vfs/backing";
import { mayWrite } from "../vfs/mount";
import { exchangeNames, moveName, moveNameAcross, mustBeEmpty } from "../vfs/namespace";
import { mayAccess, mayCreate, mayDelete } from "../vfs/permission";
import { refuse } from "../vfs/refusal";
import * as supervisor from "../vfs/supervisor";
import { firstWalk, lookup, resolveParent, secondWalk } from "../vfs/walk";

export function renameat2(oldDirfd: i32, oldPath: Pathname, newDirfd: i32, newPath: Pathname, flags: i32): i32 {
  const from = firstWalk;
  const to = secondWalk;
  if (flags && flags != RENAME_NOREPLACE && flags != RENAME_EXCHANGE) return -EINVAL;
  let error = resolveParent(from, oldDirfd, oldPath);
  if (error) return error;
  if ((error = resolveParent(to, newDirfd, newPath))) return error;
  if (from.mount != to.mount && !backing.mayCross(from.mount, from.dentry, to.mount, to.dentry)) return -EXDEV;
  if (from.kind != NameKind.Plain) return refuse(EBUSY, NOT_A_NAME, from.mount, from.dentry);
  if (to.kind != NameKind.Plain) {
    return refuse(flags == RENAME_NOREPLACE ? EEXIST : EBUSY, NOT_A_NAME, to.mount, to.dentry);
  }
  if ((error = mayWrite(from.mount))) return error;
  if ((error = lookup(from))) return error;
  if (!from.found) return -ENOENT;
  if ((error = lookup(to))) return error;
  if (from.mount != to.mount && !(mayLeaveMount(from.found) && mayLeaveMount(to.found))) return -EXDEV;
  if (flags == RENAME_NOREPLACE && to.found) return -EEXIST;
  return flags == RENAME_EXCHANGE ? exchange(from, to) : move(from, to);
}

function move(from: Walk, to: Walk): i32 {
  const mount = from.mount;
  const source = from.found!;
  let target = to.found;
  const isDirectory = source.inode.isDirectory;
  if (!isDirectory && (from.slashFollows || to.slashFollows)) return refuse(ENOTDIR, NOT_DIRECTORY, mount, source);
  if (isAncestorOfOtherEnd(from, to)) return -EINVAL;
  if (isAncestorOfOtherEnd(to, from)) return refuse(ENOTEMPTY, HAS_ENTRIES, to.mount, target!);
  if (target == source && !hasNameInHand(to, source)) {
    // The store treats both spellings as one name, so the file gets the new spelling and nothing is replaced.
    target = to.found = null;
  } else if (target) {
    if (target.inode.ino == source.inode.ino) return 0;
    takeNameOf(to, target);
  }

  let error = mayDelete(mount, source, isDirectory);
  if (error) return error;
  if ((error = target ? mayDelete(to.mount, target, isDirectory) : mayCreate(to.mount, to.dentry))) return error;
  if ((error = mayChangeParent(from, to))) return error;
  if ((error = mustNotBeMountPoints(from, to))) return error;
  if (target && isDirectory && (error = mustBeEmpty(to.mount, target))) return error;
  // The source is gone only if another process changed the store between the two lookups.
  if (!source.linked) return -ENOENT;
  if (current.asksToRemove) {
    if ((error = supervisor.mayRename(mount, source, target, to.mount, to.dentry, to.name, to.nameLength)))
      return error;
  }
  return mount == to.mount ? moveName(source, to) : moveNameAcross(source, to);
}

function exchange(from: Walk, to: Walk): i32 {
  const mount = from.mount;
  const source = from.found!;
  const target: Dentry | null = to.found;
  if (!target) return -ENOENT;
  if ((to.slashFollows && !target.inode.isDirectory) || (from.slashFollows && !source.inode.isDirectory)) {
    return -ENOTDIR;
  }
  if (isAncestorOfOtherEnd(from, to) || isAncestorOfOtherEnd(to, from)) return -EINVAL;
  if (target.inode.ino == source.inode.ino) return 0;

  let error = mayDelete(mount, source, source.inode.isDirectory);
  if (error) return error;
  if ((error = mayDelete(mount, target, target.inode.isDirectory))) return error;
  if ((error = mayChangeParent(from, to))) return error;
  if ((error = mayChangeParent(to, from))) return error;
  if ((error = mustNotBeMountPoints(from, to))) return error;
  if ((error = backing.mayExchange(source))) return error;
  exchangeNames(source, target);
  return 0;
}

function mayLeaveMount(dentry: Dentry | null): bool {
  return !dentry || backing.mayLeaveMount(dentry);
}

function hasNameInHand(walk: Walk, dentry: Dentry): bool {
  return walk.nameLength == dentry.nameLength && memory.compare(walk.name, dentry.name, walk.nameLength) == 0;
}

/** A name that is replaced keeps the spelling that its store has for it. */
function takeNameOf(walk: Walk, dentry: Dentry): void {
  walk.name = dentry.name;
  walk.nameLength = dentry.nameLength;
  walk.hash = dentry.hash;
}

/** Moving a directory below itself would cut it loose from the tree. */
function isAncestorOfOtherEnd(end: Walk, other: Walk): bool {
  const found = end.found;
  return found != null && found.inode.isDirectory && end.dentry != other.dentry && isWithin(other.dentry, found);
}

/** A directory that changes parents has its `..` rewritten, so it must be writable itself. */
function mayChangeParent(end: Walk, other: Walk): i32 {
  const found = end.found!;
  return found.inode.isDirectory && end.dentry != other.dentry ? mayAccess(end.mount, found, W_OK) : 0;
}

function mustNotBeMountPoints(from: Walk, to: Walk): i32 {
  const source = from.found!;
  const target = to.found;
  if (source.coveredBy) return refuse(EBUSY, MOUNT_POINT, from.mount, source);
  return target && target.coveredBy ? refuse(EBUSY, MOUNT_POINT, to.mount, target) : 0;
}
