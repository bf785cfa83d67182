// Preview 1's path_ calls. Each checks its rights and pointers, calls the core, and returns a positive errno.

import { EINVAL, ENOENT, ENOTCAPABLE } from "../abi/errno";
import { AT_REMOVEDIR, AT_SYMLINK_FOLLOW, AT_SYMLINK_NOFOLLOW, O_CREAT, O_DIRECTORY, O_EXCL } from "../abi/linux";
import { O_NOFOLLOW, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY } from "../abi/linux";
import * as p1 from "../abi/preview1";
import { utimensat } from "../calls/attributes";
import { mkdirat, symlinkat } from "../calls/create";
import { linkat } from "../calls/link";
import { openat } from "../calls/open";
import { renameat2 } from "../calls/rename";
import { lookAt, readlinkat } from "../calls/stat";
import { unlinkat } from "../calls/unlink";
import { storeUser32 } from "../memory/user";
import { Pathname } from "../objects/pathname";
import { fileOf } from "../vfs/descriptors";
import { beginCall } from "../vfs/entry";
import { firstWalk } from "../vfs/walk";
import { ALL_FDFLAGS, asDirfd, checkRange, filetypeOf, firstPath, openFlagsFrom, putFilestat } from "./encoding";
import { secondPath, takePath, timesToSet, timestampFrom } from "./encoding";
import { ALL_RIGHTS, checkRights, grant } from "./rights";
import { followStreamDevice, isStreamDevice } from "./stream-files";

const ALL_OFLAGS = (p1.OFLAG_TRUNC << 1) - 1;

export function path_unlink_file(fd: i32, path: usize, length: u32): i32 {
  return -(beginAt(fd, p1.RIGHT_PATH_UNLINK_FILE, path, length) || unlinkat(asDirfd(fd), firstPath, 0));
}

export function path_remove_directory(fd: i32, path: usize, length: u32): i32 {
  return -(beginAt(fd, p1.RIGHT_PATH_REMOVE_DIRECTORY, path, length) || unlinkat(asDirfd(fd), firstPath, AT_REMOVEDIR));
}

export function path_create_directory(fd: i32, path: usize, length: u32): i32 {
  return -(beginAt(fd, p1.RIGHT_PATH_CREATE_DIRECTORY, path, length) || mkdirat(asDirfd(fd), firstPath, 0o777));
}

export function path_rename(fd: i32, path: usize, length: u32, newFd: i32, newPath: usize, newLength: u32): i32 {
  return -(
    beginAt(fd, p1.RIGHT_PATH_RENAME_SOURCE, path, length) ||
    takePathAt(secondPath, newFd, p1.RIGHT_PATH_RENAME_TARGET, newPath, newLength) ||
    renameat2(asDirfd(fd), firstPath, asDirfd(newFd), secondPath, 0)
  );
}

export function path_link(
  fd: i32,
  lookup: i32,
  path: usize,
  length: u32,
  newFd: i32,
  newPath: usize,
  newLength: u32,
): i32 {
  return -(
    checkLookup(lookup) ||
    beginAt(fd, p1.RIGHT_PATH_LINK_SOURCE, path, length) ||
    takePathAt(secondPath, newFd, p1.RIGHT_PATH_LINK_TARGET, newPath, newLength) ||
    linkat(asDirfd(fd), firstPath, asDirfd(newFd), secondPath, lookup ? AT_SYMLINK_FOLLOW : 0)
  );
}

export function path_symlink(target: usize, targetLength: u32, fd: i32, path: usize, length: u32): i32 {
  return -(
    beginAt(fd, p1.RIGHT_PATH_SYMLINK, path, length) ||
    takePath(secondPath, target, targetLength) ||
    symlinkat(secondPath, asDirfd(fd), firstPath)
  );
}

export function path_readlink(fd: i32, path: usize, length: u32, buffer: usize, capacity: u32, used: usize): i32 {
  const count =
    beginAt(fd, p1.RIGHT_PATH_READLINK, path, length) ||
    checkRange(buffer, capacity) ||
    checkRange(used, sizeof<u32>()) ||
    (length ? readlinkat(asDirfd(fd), firstPath, buffer, capacity) : -ENOENT);
  if (count < 0) return -count;
  storeUser32(used, count);
  return 0;
}

export function path_filestat_get(fd: i32, lookup: i32, path: usize, length: u32, filestat: usize): i32 {
  const error =
    checkLookup(lookup) ||
    beginAt(fd, p1.RIGHT_PATH_FILESTAT_GET, path, length) ||
    checkRange(filestat, p1.FILESTAT_BYTES) ||
    lookAt(firstWalk, asDirfd(fd), firstPath, lookup ? 0 : AT_SYMLINK_NOFOLLOW);
  if (error) return -error;
  const inode = firstWalk.dentry.inode;
  return putFilestat(filestat, inode, filetypeOf(inode.type));
}

export function path_filestat_set_times(
  fd: i32,
  lookup: i32,
  path: usize,
  length: u32,
  atime: u64,
  mtime: u64,
  fstflags: i32,
): i32 {
  const which = timesToSet(fstflags);
  if (which < 0) return -which;
  return -(
    checkLookup(lookup) ||
    beginAt(fd, p1.RIGHT_PATH_FILESTAT_SET_TIMES, path, length) ||
    utimensat(
      asDirfd(fd),
      firstPath,
      which,
      timestampFrom(atime),
      timestampFrom(mtime),
      lookup ? 0 : AT_SYMLINK_NOFOLLOW,
    )
  );
}

export function path_open(
  dirfd: i32,
  lookup: i32,
  path: usize,
  length: u32,
  oflags: i32,
  rights: u64,
  inheriting: u64,
  fdflags: i32,
  opened: usize,
): i32 {
  if (oflags & ~ALL_OFLAGS || fdflags & ~ALL_FDFLAGS) return EINVAL;
  const error =
    checkLookup(lookup) || beginAt(dirfd, rightsToOpen(oflags), path, length) || checkRange(opened, sizeof<u32>());
  if (error) return -error;

  // Libraries ask for more rights than they need, so a right that the directory cannot pass on is left out without an
  // error. The rights to read and write are the exception, because they decide how the file is opened.
  const directory = fileOf(dirfd);
  const allowed = directory && directory.inode.isDirectory ? directory.inheritingRights : ALL_RIGHTS;
  if ((<i32>rights) & ~allowed & (p1.RIGHT_FD_READ | p1.RIGHT_FD_WRITE)) return ENOTCAPABLE;

  const flags = accessModeFor(<i32>rights) | creationFlagsFrom(oflags) | openFlagsFrom(fdflags);
  let fd = openat(asDirfd(dirfd), firstPath, lookup ? flags : flags | O_NOFOLLOW, 0o666);
  if (fd >= 0 && isStreamDevice(fileOf(fd)!)) fd = followStreamDevice(fd);
  if (fd < 0) return -fd;
  const file = fileOf(fd)!;
  grant(file, (<i32>rights) & allowed & ~file.withheldRights, (<i32>inheriting) & allowed);
  storeUser32(opened, fd);
  return 0;
}

function beginAt(fd: i32, needed: i32, path: usize, length: u32): i32 {
  return beginCall() || takePathAt(firstPath, fd, needed, path, length);
}

function takePathAt(buffer: Pathname, fd: i32, needed: i32, path: usize, length: u32): i32 {
  return takePath(buffer, path, length) || checkRights(fd, needed);
}

function checkLookup(lookup: i32): i32 {
  return lookup & ~p1.LOOKUP_SYMLINK_FOLLOW ? -EINVAL : 0;
}

function rightsToOpen(oflags: i32): i32 {
  const toCreate = oflags & p1.OFLAG_CREAT ? p1.RIGHT_PATH_CREATE_FILE : 0;
  return p1.RIGHT_PATH_OPEN | toCreate | (oflags & p1.OFLAG_TRUNC ? p1.RIGHT_PATH_FILESTAT_SET_SIZE : 0);
}

function accessModeFor(rights: i32): i32 {
  if (!(rights & p1.RIGHT_FD_WRITE)) return O_RDONLY;
  return rights & p1.RIGHT_FD_READ ? O_RDWR : O_WRONLY;
}

function creationFlagsFrom(oflags: i32): i32 {
  let flags = 0;
  if (oflags & p1.OFLAG_CREAT) flags |= O_CREAT;
  if (oflags & p1.OFLAG_DIRECTORY) flags |= O_DIRECTORY;
  if (oflags & p1.OFLAG_EXCL) flags |= O_EXCL;
  if (oflags & p1.OFLAG_TRUNC) flags |= O_TRUNC;
  return flags;
}
