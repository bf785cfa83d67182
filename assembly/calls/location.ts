// chdir(2), and the calls that return a path. They send the path to the host through `host.reportName`.

import { EBADF, ENOENT, ENOTDIR } from "../abi/errno";
import { AT_FDCWD } from "../abi/linux";
import { Pathname } from "../objects/pathname";
import { current } from "../objects/task";
import { Dentry, Mount } from "../objects/tree";
import * as backing from "../vfs/backing";
import { fileOrPathOf } from "../vfs/descriptors";
import { reportOwnPath, reportPath } from "../vfs/path-of";
import { maySearch } from "../vfs/permission";
import { setRoot, setWorkingDirectory } from "../vfs/task";
import { firstWalk, resolve } from "../vfs/walk";
import { fstat } from "./stat";

export function chdir(path: Pathname): i32 {
  return chdirAt(AT_FDCWD, path);
}

export function chdirAt(dirfd: i32, path: Pathname): i32 {
  return resolve(firstWalk, dirfd, path, 0) || moveInto(firstWalk.mount, firstWalk.dentry);
}

export function fchdir(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? moveInto(file.mount, file.dentry) : -EBADF;
}

/** Makes a directory the task's `/`, and moves there. This is the host's call, like `confine`. */
export function confineTo(path: Pathname): i32 {
  const error = chdir(path);
  if (!error) setRoot(current.cwdMount, current.cwd);
  return error;
}

export function getcwd(): i32 {
  return current.cwd ? reportLivePath(current.cwdMount!, current.cwd!) : 0;
}

export function realpath(path: Pathname): i32 {
  return resolve(firstWalk, AT_FDCWD, path, 0) || reportLivePath(firstWalk.mount, firstWalk.dentry);
}

/** Reports where an open file is, and returns 0. If its name has been removed, reports where it was, and returns 1. */
export function locate(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  if (!file) return -EBADF;
  return reportOwnPath(file.mount, file.dentry) ? i32(!file.dentry.linked) : -ENOENT;
}

/** Returns the first open descriptor from `fd` on, skipping standard streams. Fills STAT and reports its path. */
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
  const error = backing.refresh(dentry, null) || maySearch(mount, dentry);
  if (!error) setWorkingDirectory(mount, dentry);
  return error;
}

function reportLivePath(mount: Mount, dentry: Dentry): i32 {
  return dentry.linked && reportOwnPath(mount, dentry) ? 0 : -ENOENT;
}
