// linkat(2), with fs.protected_hardlinks on.

import { CAP_DAC_READ_SEARCH } from "../abi/capabilities";
import { EINVAL, ENOENT, EPERM, EXDEV } from "../abi/errno";
import { AT_EMPTY_PATH, AT_SYMLINK_FOLLOW, AT_SYMLINK_NOFOLLOW, R_OK, S_ISGID, S_ISUID, S_IXGRP } from "../abi/linux";
import { W_OK } from "../abi/linux";
import { Pathname } from "../objects/pathname";
import { capable, current } from "../objects/task";
import { Walk } from "../objects/walk";
import * as backing from "../vfs/backing";
import { resolveNewName } from "../vfs/creation";
import { fileOrPathOf } from "../vfs/descriptors";
import { linkName } from "../vfs/namespace";
import { actsAsOwner, mayAccess, mayCreate } from "../vfs/permission";
import * as supervisor from "../vfs/supervisor";
import { firstWalk, resolve, secondWalk } from "../vfs/walk";

export function linkat(oldDirfd: i32, oldPath: Pathname, newDirfd: i32, newPath: Pathname, flags: i32): i32 {
  const from = firstWalk;
  const to = secondWalk;
  if (flags & ~(AT_SYMLINK_FOLLOW | AT_EMPTY_PATH)) return -EINVAL;
  if (flags & AT_EMPTY_PATH && !oldPath.isAbsolute && !mayLinkThrough(oldDirfd)) return -ENOENT;
  let error = resolve(from, oldDirfd, oldPath, flags & AT_SYMLINK_FOLLOW ? flags : flags | AT_SYMLINK_NOFOLLOW);
  if (error) return error;
  if ((error = resolveNewName(to, newDirfd, newPath, false))) return error;
  if (from.mount != to.mount && !mayCross(from, to)) return -EXDEV;

  const inode = from.dentry.inode;
  if (!actsAsOwner(inode) && !isSafeToPin(from)) return -EPERM;
  if ((error = mayCreate(to.mount, to.dentry))) return error;
  if (inode.isImmutable || inode.isAppendOnly || inode.isDirectory) return -EPERM;
  if (inode.nlink == 0 && !inode.linkable) return -ENOENT;
  if (current.asksToOpen && (error = supervisor.mayLink(from.mount, from.dentry))) return error;
  return linkName(to, from.dentry);
}

function mayCross(from: Walk, to: Walk): bool {
  const oldParent = from.dentry.parent;
  return oldParent != null && backing.mayCross(from.mount, oldParent, to.mount, to.dentry);
}

/** Without CAP_DAC_READ_SEARCH, a file can be linked by descriptor only under the credentials that opened it. */
function mayLinkThrough(fd: i32): bool {
  const file = fileOrPathOf(fd);
  return !file || file.openedAs == current.credentialsVersion || capable(CAP_DAC_READ_SEARCH);
}

/** Whether the caller may hard-link a file that it does not own: Linux's safe_hardlink_source. */
function isSafeToPin(source: Walk): bool {
  const inode = source.dentry.inode;
  if (!inode.isRegular || inode.mode & S_ISUID) return false;
  if ((inode.mode & (S_ISGID | S_IXGRP)) == (S_ISGID | S_IXGRP)) return false;
  return mayAccess(source.mount, source.dentry, R_OK | W_OK) == 0;
}
