// openat(2).

import { EACCES, EBADF, EEXIST, EINVAL, EISDIR, ELOOP, ENOENT, ENOMEM, ENOTDIR, EPERM, ESTALE } from "../abi/errno";
import { O_ACCMODE, O_CREAT, O_DIRECTORY, O_EXCL, O_NOATIME, O_NOFOLLOW, O_PATH, O_RDONLY } from "../abi/linux";
import { O_TMPFILE, O_TRUNC, O_WRONLY, R_OK, S_IFIFO, S_IFREG, S_ISVTX, S_IWOTH, W_OK } from "../abi/linux";
import { freeRecord } from "../memory/heap";
import { File, allocateFile } from "../objects/file";
import { Pathname, acceptPathname } from "../objects/pathname";
import { current } from "../objects/task";
import { Dentry, Inode, Mount, PERMISSION_BITS } from "../objects/tree";
import { NameKind, Walk } from "../objects/walk";
import * as backing from "../vfs/backing";
import { createNameless, createNode } from "../vfs/creation";
import { fileOf, install, reserveDescriptor } from "../vfs/descriptors";
import { attachFile, closeFile } from "../vfs/file";
import { mayWrite } from "../vfs/mount";
import { actsAsOwner, mayAccess, mayCreate } from "../vfs/permission";
import * as supervisor from "../vfs/supervisor";
import { descend, firstWalk, followSymlink, lookup, resolveParent, step } from "../vfs/walk";
import { resize } from "./truncate";

const TMPFILE_BIT = O_TMPFILE & ~O_DIRECTORY;
const MOST_CREATE_ATTEMPTS = 8;

export function openat(dirfd: i32, path: Pathname, flags: i32, mode: i32): i32 {
  if (flags & O_PATH) flags &= O_PATH | O_DIRECTORY | O_NOFOLLOW;
  if (flags & O_CREAT && flags & O_DIRECTORY) return -EINVAL;
  if (flags & TMPFILE_BIT && (!(flags & O_DIRECTORY) || (flags & O_ACCMODE) == O_RDONLY)) return -EINVAL;
  const fd = reserveDescriptor();
  if (fd < 0) return acceptPathname(path) || fd;
  const file = allocateFile(flags);
  if (!file) return -ENOMEM;

  // A mount's cache can tell that a file is missing, and helps to find a directory. The last try uses no cache.
  let mayRecall = backing.isAnyCached() && !(flags & (O_CREAT | TMPFILE_BIT));
  let mayWake = false;
  while (true) {
    backing.allowRecall(mayRecall, mayWake);
    const error =
      resolveParent(firstWalk, dirfd, path) || openLastName(firstWalk, file, S_IFREG | (mode & PERMISSION_BITS));
    backing.allowRecall(false);
    const isMisled = mayWake && (error == -ENOENT || error == -ENOTDIR || error == -ELOOP || error == -ESTALE);
    if (!isMisled && !(mayRecall && error == backing.NOT_REMEMBERED)) return finishOpening(fd, file, error);
    mayWake = mayRecall && (flags & (O_DIRECTORY | O_PATH)) == O_DIRECTORY;
    mayRecall = false;
  }
}

/** Opens the file behind a descriptor again, as opening its name in /proc/self/fd does. */
export function reopen(original: File, flags: i32): i32 {
  const fd = reserveDescriptor();
  if (fd < 0) return fd;
  const file = allocateFile(flags);
  if (!file) return -ENOMEM;
  firstWalk.mount = original.mount;
  firstWalk.dentry = original.dentry;
  firstWalk.found = null;
  firstWalk.skipped = 0;
  return finishOpening(fd, file, openExisting(firstWalk, file));
}

function finishOpening(fd: i32, file: File, error: i32): i32 {
  if (!error) {
    install(fd, file);
    return file.inode.type == S_IFIFO && !file.pathOnly ? finishOpeningFifo(fd, file) : fd;
  }
  if (changetype<usize>(file.inode)) closeFile(file);
  else freeRecord(file);
  return error;
}

/**
 * Waits only after the descriptor is installed, so that the file still gets closed if the thread is ended while
 * waiting.
 */
function finishOpeningFifo(fd: i32, file: File): i32 {
  // Another thread of the same task may close or renumber the descriptor during the wait.
  return backing.awaitOtherEnd(file) || (fileOf(fd) == file ? fd : -EBADF);
}

function openLastName(walk: Walk, file: File, mode: i32): i32 {
  if (file.flags & O_CREAT) return openOrCreate(walk, file, mode);
  const error = step(walk, !(file.flags & O_NOFOLLOW));
  if (error) return error;
  if (file.flags & O_DIRECTORY && !walk.dentry.inode.isDirectory) return -ENOTDIR;
  return file.flags & TMPFILE_BIT ? openNameless(walk, file, mode) : openExisting(walk, file);
}

function openOrCreate(walk: Walk, file: File, mode: i32): i32 {
  const exclusive = (file.flags & O_EXCL) != 0;
  let attempts = MOST_CREATE_ATTEMPTS;
  let error: i32;
  while (walk.kind == NameKind.Plain) {
    if (walk.slashFollows) return -EISDIR;
    if ((error = lookup(walk))) return error;
    const found = walk.found;
    if (!found) {
      // In a store, another process may have made the name since the lookup.
      if ((error = create(walk, file, mode)) != -EEXIST || exclusive || --attempts == 0) return error;
      continue;
    }
    if (exclusive) return -EEXIST;
    if (found.inode.isSymlink && !(file.flags & O_NOFOLLOW)) {
      if ((error = followSymlink(walk, found))) return error;
      continue;
    }
    const directory = walk.dentry.inode;
    descend(walk, found);
    if (found.inode.isDirectory) return -EISDIR;
    return mayBeDecoy(directory, walk.dentry.inode) ? -EACCES : openExisting(walk, file);
  }
  if ((error = step(walk, true))) return error;
  return exclusive ? -EEXIST : -EISDIR;
}

/** Whoever makes a file may open it, whatever its mode. */
function create(walk: Walk, file: File, mode: i32): i32 {
  let error = mayWrite(walk.mount);
  if (error) return error;
  if ((error = mayCreate(walk.mount, walk.dentry))) return error;
  if (current.asksToOpen) {
    if ((error = supervisor.mayOpenNew(walk.mount, walk.dentry, walk.name, walk.nameLength, file.flags))) return error;
  }
  file.mount = walk.mount;
  if ((error = createNode(walk, mode, 0, file))) return error;
  attachFile(file, walk.mount, walk.found!);
  return 0;
}

function openNameless(walk: Walk, file: File, mode: i32): i32 {
  const error = mayWrite(walk.mount) || mayCreate(walk.mount, walk.dentry) || createNameless(walk, mode);
  if (error) return error;
  attachFile(file, walk.mount, walk.found!);
  file.inode.linkable = !(file.flags & O_EXCL);
  return 0;
}

function openExisting(walk: Walk, file: File): i32 {
  const mount = walk.mount;
  const dentry = walk.dentry;
  let error = backing.prepareOpen(walk);
  if (error) return error;
  const truncating = (file.flags & O_TRUNC) != 0 && dentry.inode.isRegular;
  if (!file.pathOnly) {
    if (truncating && (error = mayWrite(mount))) return error;
    if ((error = mayOpen(mount, dentry, file))) return error;
    if (file.writable && dentry.inode.isRegular && (error = mayWrite(mount))) return error;
    if (current.asksToOpen && (error = supervisor.mayOpen(mount, dentry, file.flags))) return error;
    file.mount = mount;
    if ((error = backing.open(file, dentry, truncating))) return error;
  }
  attachFile(file, mount, dentry);
  return truncating ? resize(file, 0) : 0;
}

function mayOpen(mount: Mount, dentry: Dentry, file: File): i32 {
  const inode = dentry.inode;
  const access = file.flags & O_ACCMODE;
  const truncating = (file.flags & O_TRUNC) != 0;
  const wanted = (access == O_WRONLY ? 0 : R_OK) | (access != O_RDONLY || truncating ? W_OK : 0);
  if (inode.isSymlink) return -ELOOP;
  if (inode.isDirectory && wanted & W_OK) return -EISDIR;
  if (inode.isDevice && (mount.noDevices || !backing.allowsDevices(dentry))) return -EACCES;
  const error = mayAccess(mount, dentry, wanted);
  if (error) return error;
  if (inode.isAppendOnly && (truncating || (access != O_RDONLY && !file.appending))) return -EPERM;
  return file.flags & O_NOATIME && !actsAsOwner(inode) ? -EPERM : 0;
}

/**
 * O_CREAT refuses to open a file that another user left in a sticky directory such as /tmp. Regular files and FIFOs are
 * exempt, as they are on Linux while fs.protected_regular and fs.protected_fifos are 0.
 */
function mayBeDecoy(directory: Inode, inode: Inode): bool {
  if (!(directory.mode & S_ISVTX) || !(directory.mode & S_IWOTH)) return false;
  return !inode.isRegular && inode.type != S_IFIFO && inode.uid != directory.uid && inode.uid != current.uid;
}
