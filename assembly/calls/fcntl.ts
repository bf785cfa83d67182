// dup(2), dup2(2), and fcntl(2)'s F_GETFL and F_SETFL.

import { ERESTARTSYS } from "../abi/core";
import { EBADF, EPERM } from "../abi/errno";
import {
  O_ACCMODE,
  O_APPEND,
  O_DSYNC,
  O_NOATIME,
  O_NOFOLLOW,
  O_NONBLOCK,
  O_PATH,
  O_SYNC,
  O_TMPFILE,
} from "../abi/linux";
import { close, fileOf, fileOrPathOf, install, reserveDescriptor, reserveExactly } from "../vfs/descriptors";
import { actsAsOwner } from "../vfs/permission";

const CHANGEABLE_FLAGS = O_APPEND | O_NONBLOCK | O_NOATIME;
const LASTING_FLAGS = CHANGEABLE_FLAGS | O_ACCMODE | O_DSYNC | O_SYNC | O_NOFOLLOW | O_PATH | O_TMPFILE;

export function dup(fd: i32): i32 {
  if (!fileOrPathOf(fd)) return -EBADF;
  const target = reserveDescriptor();
  return target < 0 ? target : dup2(fd, target);
}

/** As on Linux, an error in closing the file that `target` had is not reported. */
export function dup2(fd: i32, target: i32): i32 {
  const file = fileOrPathOf(fd);
  if (!file) return -EBADF;
  if (target == fd) return fd;
  const error = reserveExactly(target);
  if (error) return error;
  if (close(target) == -ERESTARTSYS) return -ERESTARTSYS;
  file.extraHolders++;
  install(target, file);
  return target;
}

export function getStatusFlags(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? file.flags & LASTING_FLAGS : -EBADF;
}

export function setStatusFlags(fd: i32, flags: i32): i32 {
  const file = fileOf(fd);
  if (!file) return -EBADF;
  const changed = (file.flags ^ flags) & CHANGEABLE_FLAGS;
  if (changed & O_APPEND && file.inode.isAppendOnly) return -EPERM;
  if (changed & flags & O_NOATIME && !actsAsOwner(file.inode)) return -EPERM;
  file.flags ^= changed;
  return 0;
}
