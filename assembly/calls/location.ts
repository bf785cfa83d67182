// The working directory, and the paths of things. Paths go to `host.reportName`.

import { EBADF, ENOENT, ENOTDIR } from "../abi/errno";
import { AT_FDCWD } from "../abi/linux";
import { refresh } from "../mirror/mirror";
import { Dentry } from "../vfs/dentry";
import { fileOrPathOf } from "../vfs/descriptors";
import { Mount } from "../vfs/mount";
import { reportPath } from "../vfs/path-of";
import { Pathname } from "../vfs/pathname";
import { maySearch } from "../vfs/permission";
import { current, setWorkingDirectory } from "../vfs/task";
import { firstWalk, resolve } from "../vfs/walk";
import { fstat } from "./stat";

export function chdir(path: Pathname): i32 {
  return resolve(firstWalk, AT_FDCWD, path, 0) || moveInto(firstWalk.mount, firstWalk.dentry);
}

export function fchdir(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? moveInto(file.mount, file.dentry) : -EBADF;
}

export function getcwd(): i32 {
  return current.cwd ? reportLivePath(current.cwdMount!, current.cwd!) : 0;
}

export function realpath(path: Pathname): i32 {
  return resolve(firstWalk, AT_FDCWD, path, 0) || reportLivePath(firstWalk.mount, firstWalk.dentry);
}

/** Returns the first open descriptor from `fd` on that is no standard stream, with its STAT and its name's path. */
export function findOpenFile(fd: i32): i32 {
  for (; fd < current.descriptorCapacity; fd++) {
    const file = fileOrPathOf(fd);
    if (!file || file.stream || fstat(fd)) continue;
    reportPath(file.mount, file.dentry);
    return fd;
  }
  return -ENOENT;
}

function moveInto(mount: Mount, dentry: Dentry): i32 {
  if (!dentry.inode.isDirectory) return -ENOTDIR;
  const error = refresh(dentry, null) || maySearch(mount, dentry);
  if (!error) setWorkingDirectory(mount, dentry);
  return error;
}

function reportLivePath(mount: Mount, dentry: Dentry): i32 {
  return dentry.linked && reportPath(mount, dentry) ? 0 : -ENOENT;
}
