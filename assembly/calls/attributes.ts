// chmod(2), chown(2), utimensat(2) and the inode flags of ioctl_iflags(2).

import { CAP_LINUX_IMMUTABLE } from "../abi/capabilities";
import { EBADF, EINVAL, ENOTSUP, EPERM } from "../abi/errno";
import { AT_EMPTY_PATH, AT_SYMLINK_NOFOLLOW, FS_APPEND_FL, FS_IMMUTABLE_FL, FS_NOATIME_FL } from "../abi/linux";
import { FS_NODUMP_FL } from "../abi/linux";
import { File } from "../objects/file";
import { Pathname } from "../objects/pathname";
import { capable } from "../objects/task";
import { changeMode, changeOwner, changeTimes } from "../vfs/attributes";
import * as backing from "../vfs/backing";
import { fileOf, fileOrPathOf } from "../vfs/descriptors";
import { mayWrite } from "../vfs/mount";
import { notifyAttributes, prepareChange } from "../vfs/notify";
import { actsAsOwner } from "../vfs/permission";
import { firstWalk } from "../vfs/walk";
import { resolveInode } from "./stat";

const PATH_FLAGS = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH;
const PROTECTING_FLAGS = FS_IMMUTABLE_FL | FS_APPEND_FL;
const KNOWN_FLAGS = PROTECTING_FLAGS | FS_NODUMP_FL | FS_NOATIME_FL;

export function fchmodat(dirfd: i32, path: Pathname, mode: i32): i32 {
  return resolveInode(firstWalk, dirfd, path, 0) || changeMode(firstWalk.mount, firstWalk.dentry, null, mode);
}

export function fchmod(fd: i32, mode: i32): i32 {
  const file = fileOf(fd);
  return file ? backing.refresh(file.dentry, file) || changeMode(file.mount, file.dentry, file, mode) : -EBADF;
}

export function fchownat(dirfd: i32, path: Pathname, uid: u32, gid: u32, flags: i32): i32 {
  if (flags & ~PATH_FLAGS) return -EINVAL;
  const error = resolveInode(firstWalk, dirfd, path, flags);
  return error || changeOwner(firstWalk.mount, firstWalk.dentry, fileNamedBy(dirfd, path), uid, gid);
}

export function fchown(fd: i32, uid: u32, gid: u32): i32 {
  const file = fileOf(fd);
  return file ? backing.refresh(file.dentry, file) || changeOwner(file.mount, file.dentry, file, uid, gid) : -EBADF;
}

/** As on Linux, a call that sets neither time succeeds without looking for the file. */
export function utimensat(dirfd: i32, path: Pathname, which: i32, atime: i64, mtime: i64, flags: i32): i32 {
  if (!which) return 0;
  if (flags & ~PATH_FLAGS) return -EINVAL;
  const error = resolveInode(firstWalk, dirfd, path, flags);
  return error || changeTimes(firstWalk.mount, firstWalk.dentry, fileNamedBy(dirfd, path), which, atime, mtime);
}

export function futimens(fd: i32, which: i32, atime: i64, mtime: i64): i32 {
  if (!which) return 0;
  const file = fileOf(fd);
  return file
    ? backing.refresh(file.dentry, file) || changeTimes(file.mount, file.dentry, file, which, atime, mtime)
    : -EBADF;
}

export function getInodeFlags(fd: i32): i32 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  return backing.mayHaveFlags(file.dentry) || <i32>file.inode.flags;
}

export function setInodeFlags(fd: i32, flags: i32): i32 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  const inode = file.inode;
  const error = mayWrite(file.mount) || backing.mayHaveFlags(file.dentry);
  if (error) return error;
  if (!actsAsOwner(inode)) return -EPERM;
  if ((flags ^ inode.flags) & PROTECTING_FLAGS && !capable(CAP_LINUX_IMMUTABLE)) return -EPERM;
  if (flags & ~KNOWN_FLAGS) return -ENOTSUP;
  prepareChange(inode);
  inode.flags = <u8>flags;
  notifyAttributes(file.dentry, 0);
  return 0;
}

function fileNamedBy(dirfd: i32, path: Pathname): File | null {
  return path.length ? null : fileOrPathOf(dirfd);
}
