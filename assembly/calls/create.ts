// mkdirat(2), mknodat(2) and symlinkat(2).

import { CAP_MKNOD } from "../abi/capabilities";
import { EINVAL, ENOTCAPABLE, EPERM } from "../abi/errno";
import { S_IFBLK, S_IFCHR, S_IFDIR, S_IFIFO, S_IFMT, S_IFREG, S_IFSOCK, S_ISVTX } from "../abi/linux";
import { kernel } from "../objects/kernel";
import { Pathname, acceptPathname } from "../objects/pathname";
import { capable, current } from "../objects/task";
import { PERMISSION_BITS } from "../objects/tree";
import { Walk } from "../objects/walk";
import { createNode, createSymlink, resolveNewName } from "../vfs/creation";
import { mayCreate } from "../vfs/permission";
import { firstWalk } from "../vfs/walk";

export function mkdirat(dirfd: i32, path: Pathname, mode: i32): i32 {
  const error = resolveCreatable(firstWalk, dirfd, path, true);
  return error ? error : createNode(firstWalk, S_IFDIR | (mode & (S_ISVTX | 0o777)), 0, null);
}

export function mknodat(dirfd: i32, path: Pathname, mode: i32, device: u32): i32 {
  const walk = firstWalk;
  const type = mode & S_IFMT ? mode & S_IFMT : S_IFREG;
  const isDevice = type == S_IFCHR || type == S_IFBLK;
  if (type == S_IFDIR) return -EPERM;
  if (!isDevice && type != S_IFREG && type != S_IFIFO && type != S_IFSOCK) return -EINVAL;
  const error = resolveCreatable(walk, dirfd, path, false);
  if (error) return error;
  // Character device 0 is overlayfs's whiteout, which anyone may make.
  if (isDevice && !(type == S_IFCHR && device == 0) && !capable(CAP_MKNOD)) return -EPERM;
  return createNode(walk, type | (mode & PERMISSION_BITS), device, null);
}

export function symlinkat(target: Pathname, dirfd: i32, path: Pathname): i32 {
  let error = acceptPathname(target);
  if (error) return error;
  if (target.isAbsolute && !current.unconfined) {
    kernel.refusedEscape = true;
    return -ENOTCAPABLE;
  }
  if ((error = resolveCreatable(firstWalk, dirfd, path, false))) return error;
  return createSymlink(firstWalk, target);
}

function resolveCreatable(walk: Walk, dirfd: i32, path: Pathname, isDirectory: bool): i32 {
  const error = resolveNewName(walk, dirfd, path, isDirectory);
  return error ? error : mayCreate(walk.mount, walk.dentry);
}
