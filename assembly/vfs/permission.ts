// Permission checks. None changes anything. Those that return an i32 and begin with `may` return 0 or a negated errno.

import { CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH, CAP_FOWNER, CAP_FSETID } from "../abi/capabilities";
import { EACCES, EISDIR, ENOTDIR, EPERM, EROFS } from "../abi/errno";
import { R_OK, S_ISGID, S_ISUID, S_ISVTX, S_IXGRP, W_OK, X_OK } from "../abi/linux";
import * as rule from "../abi/rules";
import { everyoneMaySearch } from "../objects/inode";
import { capable, current, inGroup } from "../objects/task";
import { Dentry, Inode, Mount } from "../objects/tree";
import { refuse } from "./refusal";

const ANY_EXECUTE = 0o111;

/** `wanted` is made of R_OK, W_OK and X_OK. */
export function mayAccess(mount: Mount, dentry: Dentry, wanted: i32): i32 {
  const inode = dentry.inode;
  if (wanted & W_OK) {
    if (inode.volume.readOnly && !inode.isSpecial) return refuse(EROFS, rule.READ_ONLY_MOUNT, mount, mount.root);
    if (inode.isImmutable) return refuse(EPERM, rule.IMMUTABLE, mount, dentry);
  }
  const missing = wanted & ~grantedByMode(inode);
  if (!missing || overridesMode(inode, wanted)) return 0;
  if (missing & W_OK) return refuse(EACCES, rule.NO_WRITE_PERMISSION, mount, dentry);
  return refuse(EACCES, missing & R_OK ? rule.NO_READ_PERMISSION : rule.NO_SEARCH_PERMISSION, mount, dentry);
}

/** A walk asks this at every step, so the usual case, a directory that everyone may search, is tested first. */
export function maySearch(mount: Mount, directory: Dentry): i32 {
  return everyoneMaySearch(directory.inode) ? 0 : mayAccess(mount, directory, X_OK);
}

export function mayCreate(mount: Mount, parent: Dentry): i32 {
  return mayAccess(mount, parent, W_OK | X_OK);
}

/** Whether the name `victim` may go: by unlink, by rmdir, or at either end of a rename. */
export function mayDelete(mount: Mount, victim: Dentry, expectDirectory: bool): i32 {
  const parent = victim.parent!;
  const inode = victim.inode;
  const error = mayAccess(mount, parent, W_OK | X_OK);
  if (error) return error;
  if (parent.inode.isAppendOnly) return refuse(EPERM, rule.APPEND_ONLY, mount, parent);
  if (stickyBitForbids(parent.inode, inode)) return refuse(EPERM, rule.STICKY, mount, parent);
  if (inode.isImmutable) return refuse(EPERM, rule.IMMUTABLE, mount, victim);
  if (inode.isAppendOnly) return refuse(EPERM, rule.APPEND_ONLY, mount, victim);
  if (expectDirectory && !inode.isDirectory) return refuse(ENOTDIR, rule.NOT_DIRECTORY, mount, victim);
  if (!expectDirectory && inode.isDirectory) return refuse(EISDIR, rule.IS_DIRECTORY, mount, victim);
  return 0;
}

export function actsAsOwner(inode: Inode): bool {
  return current.uid == inode.uid || capable(CAP_FOWNER);
}

export function mayKeepSetgid(gid: u32): bool {
  return inGroup(gid) || capable(CAP_FSETID);
}

/** The setuid and setgid bits that `inode` loses when its owner or its contents change. */
export function privilegesLost(inode: Inode): i32 {
  const mode = <i32>inode.mode;
  const losesSetgid = (mode & S_IXGRP) != 0 || !mayKeepSetgid(inode.gid);
  return mode & (losesSetgid ? S_ISUID | S_ISGID : S_ISUID);
}

function stickyBitForbids(directory: Inode, inode: Inode): bool {
  return (directory.mode & S_ISVTX) != 0 && current.uid != directory.uid && !actsAsOwner(inode);
}

/** Of owner, group and others, only the first class that the caller is in counts, even if a later one allows more. */
function grantedByMode(inode: Inode): i32 {
  const mode = <i32>inode.mode;
  if (current.uid == inode.uid) return mode >> 6;
  return inGroup(inode.gid) ? mode >> 3 : mode;
}

function overridesMode(inode: Inode, wanted: i32): bool {
  const onlyLooks = inode.isDirectory ? !(wanted & W_OK) : wanted == R_OK;
  if (onlyLooks && capable(CAP_DAC_READ_SEARCH)) return true;
  return capable(CAP_DAC_OVERRIDE) && (inode.isDirectory || !(wanted & X_OK) || (inode.mode & ANY_EXECUTE) != 0);
}
