// Changes to an inode's mode, owner and times: Linux's notify_change.

import { CAP_CHOWN, CAP_FSETID } from "../abi/capabilities";
import * as abi from "../abi/core";
import { ATIME_NOW, MTIME_NOW, SET_ATIME, SET_GID, SET_MODE, SET_MTIME, SET_UID } from "../abi/core";
import { ENOTSUP, EPERM } from "../abi/errno";
import { S_ISGID, S_ISUID, W_OK } from "../abi/linux";
import { setStat } from "../memory/buffers";
import { now } from "../objects/clock";
import { File } from "../objects/file";
import { capable, current, inGroup } from "../objects/task";
import { Dentry, Inode, Mount, PERMISSION_BITS } from "../objects/tree";
import * as backing from "./backing";
import { mayWrite } from "./mount";
import { notifyAttributes, prepareChange } from "./notify";
import { actsAsOwner, mayAccess, mayKeepSetgid, privilegesLost } from "./permission";

const UNCHANGED = u32.MAX_VALUE;
const TOUCH = SET_ATIME | ATIME_NOW | SET_MTIME | MTIME_NOW;

export function changeMode(mount: Mount, dentry: Dentry, file: File | null, mode: i32): i32 {
  const inode = dentry.inode;
  const error = mayWrite(mount);
  if (error) return error;
  if (isFrozen(inode)) return -EPERM;
  if (inode.isSymlink) return -ENOTSUP;
  if (!actsAsOwner(inode)) return -EPERM;
  return apply(dentry, file, SET_MODE, mayKeepSetgid(inode.gid) ? mode : mode & ~S_ISGID);
}

export function changeOwner(mount: Mount, dentry: Dentry, file: File | null, uid: u32, gid: u32): i32 {
  const inode = dentry.inode;
  const error = mayWrite(mount);
  if (error) return error;
  let which = (uid == UNCHANGED ? 0 : SET_UID) | (gid == UNCHANGED ? 0 : SET_GID);
  if (which && isFrozen(inode)) return -EPERM;
  if (which && !capable(CAP_CHOWN)) {
    if (current.uid != inode.uid) return -EPERM;
    if (which & SET_UID && uid != inode.uid) return -EPERM;
    if (which & SET_GID && gid != inode.gid && !inGroup(gid)) return -EPERM;
  }
  let mode = <i32>inode.mode;
  if (!inode.isDirectory && privilegesLost(inode)) {
    if (!actsAsOwner(inode)) return -EPERM;
    mode &= ~privilegesLost(inode);
    if (!mayKeepSetgid(which & SET_GID ? gid : inode.gid)) mode &= ~S_ISGID;
    which |= SET_MODE;
  }
  return apply(dentry, file, which, mode, uid, gid);
}

/** `which` is made of SET_ATIME, SET_MTIME, ATIME_NOW and MTIME_NOW. */
export function changeTimes(mount: Mount, dentry: Dentry, file: File | null, which: i32, atime: i64, mtime: i64): i32 {
  const inode = dentry.inode;
  let error = mayWrite(mount);
  if (error) return error;
  if (which != TOUCH) {
    if (isFrozen(inode) || !actsAsOwner(inode)) return -EPERM;
  } else if (inode.isImmutable || !actsAsOwner(inode)) {
    // Anyone who may write to the file may set both times to now, since a write would change them anyway.
    if ((error = mayAccess(mount, dentry, W_OK))) return error;
  }
  if (which & ATIME_NOW) atime = now();
  if (which & MTIME_NOW) mtime = now();
  return apply(dentry, file, which, 0, 0, 0, atime, mtime);
}

/** Clears the setuid and setgid bits before a write or a truncation, so that a changed program loses its privileges. */
export function dropPrivileges(file: File): i32 {
  const inode = file.inode;
  if (!(inode.mode & (S_ISUID | S_ISGID)) || capable(CAP_FSETID) || !privilegesLost(inode)) return 0;
  return apply(file.dentry, file, SET_MODE, inode.mode & ~privilegesLost(inode));
}

function isFrozen(inode: Inode): bool {
  return inode.isImmutable || inode.isAppendOnly;
}

function apply(
  dentry: Dentry,
  file: File | null,
  which: i32,
  mode: i32,
  uid: u32 = 0,
  gid: u32 = 0,
  atime: i64 = 0,
  mtime: i64 = 0,
): i32 {
  mode &= PERMISSION_BITS;
  setStat<i32>(abi.STAT_MODE, mode);
  setStat<u32>(abi.STAT_UID, uid);
  setStat<u32>(abi.STAT_GID, gid);
  setStat<i64>(abi.STAT_ATIME, atime);
  setStat<i64>(abi.STAT_MTIME, mtime);
  const error = backing.setAttributes(dentry, file, which);
  if (error) return error;
  const inode = dentry.inode;
  prepareChange(inode);
  if (which & SET_MODE) inode.mode = <u16>(inode.type | mode);
  if (which & SET_UID) inode.uid = uid;
  if (which & SET_GID) inode.gid = gid;
  if (which & SET_ATIME) inode.atime = atime;
  if (which & SET_MTIME) inode.mtime = mtime;
  notifyAttributes(dentry, which);
  return 0;
}
