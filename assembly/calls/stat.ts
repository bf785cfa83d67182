// Calls that only look: fstatat(2), statfs(2), faccessat(2) and readlinkat(2).

import * as abi from "../abi/core";
import { EACCES, EBADF, EINVAL, ENOENT, EROFS } from "../abi/errno";
import { AT_EACCESS, AT_EMPTY_PATH, AT_NO_AUTOMOUNT, AT_SYMLINK_NOFOLLOW, R_OK, W_OK, X_OK } from "../abi/linux";
import { setStat } from "../memory/buffers";
import { copyToUser } from "../memory/user";
import { kernel } from "../objects/kernel";
import { Pathname } from "../objects/pathname";
import { Symlink } from "../objects/symlink";
import { Inode, Mount, Special } from "../objects/tree";
import { Walk } from "../objects/walk";
import { markAccessed } from "../vfs/atime";
import * as backing from "../vfs/backing";
import { fileOrPathOf } from "../vfs/descriptors";
import { mayAccess } from "../vfs/permission";
import { firstWalk, resolve } from "../vfs/walk";

/** Like `resolve`, and also makes sure that the inode's attributes are current. */
export function resolveInode(walk: Walk, dirfd: i32, path: Pathname, flags: i32): i32 {
  const error = resolve(walk, dirfd, path, flags);
  return error || backing.refreshWalk(walk, path.length ? null : fileOrPathOf(dirfd));
}

/** `resolveInode` for a call that only looks, and so can be answered from a mount's cache. It must hold no dentry. */
export function lookAt(walk: Walk, dirfd: i32, path: Pathname, flags: i32): i32 {
  return backing.isAnyCached() ? recall(walk, dirfd, path, flags, false) : resolveInode(walk, dirfd, path, flags);
}

/** Tries `resolveInode` or `resolveLink` on what the caches remember, and then if need be on the stores. */
function recall(walk: Walk, dirfd: i32, path: Pathname, flags: i32, readsLink: bool): i32 {
  for (let mayRecall = true; ; mayRecall = false) {
    backing.allowRecall(mayRecall);
    const error = readsLink ? resolveLink(walk, dirfd, path, flags) : resolveInode(walk, dirfd, path, flags);
    if (error == backing.NOT_REMEMBERED && mayRecall) continue;
    backing.allowRecall(false);
    return error;
  }
}

function resolveLink(walk: Walk, dirfd: i32, path: Pathname, flags: i32): i32 {
  const error = resolve(walk, dirfd, path, flags);
  if (error) return error;
  if (!walk.dentry.inode.isSymlink) return path.length ? -EINVAL : -ENOENT;
  return backing.loadTarget(walk.dentry);
}

export function fstatat(dirfd: i32, path: Pathname, flags: i32): i32 {
  if (path.length == 0 && flags & AT_EMPTY_PATH && dirfd >= 0) return fstat(dirfd);
  if (flags & ~(AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_EMPTY_PATH)) return -EINVAL;
  return lookAt(firstWalk, dirfd, path, flags) || fillStat(firstWalk.dentry.inode);
}

export function fstat(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? backing.refresh(file.dentry, file) || fillStat(file.inode) : -EBADF;
}

/** One of the S_IF values. An open file's type never changes, so no store is asked. */
export function fileType(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? file.inode.type : -EBADF;
}

/** 1 if the file is in a store, and 0 if it is in memory. */
export function isInStore(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? i32(!backing.isInMemory(file.inode.volume)) : -EBADF;
}

export function statfs(dirfd: i32, path: Pathname): i32 {
  return resolve(firstWalk, dirfd, path, 0) || fillStatFs(firstWalk.mount);
}

export function fstatfs(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? fillStatFs(file.mount) : -EBADF;
}

/** As `fstat`, but with what a store last said of the file. */
export function fstatCached(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? fillStat(file.inode) : -EBADF;
}

/** All volumes share `maxBytes` and `maxInodes`, so a volume's size is what it uses plus what is still free overall. */
function fillStatFs(mount: Mount): i32 {
  const volume = mount.volume;
  setStat<i32>(abi.STATFS_BLOCKS, volume.blocks + kernel.freeBlocks);
  setStat<i32>(abi.STATFS_FREE_BLOCKS, kernel.freeBlocks);
  setStat<i32>(abi.STATFS_INODES, volume.inodes + kernel.freeInodes);
  setStat<i32>(abi.STATFS_FREE_INODES, kernel.freeInodes);
  return 0;
}

/** A task has one identity, real and effective alike, so AT_EACCESS changes nothing. */
export function faccessat(dirfd: i32, path: Pathname, wanted: i32, flags: i32): i32 {
  const walk = firstWalk;
  if (wanted & ~(R_OK | W_OK | X_OK) || flags & ~(AT_EACCESS | AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)) return -EINVAL;
  let error = lookAt(walk, dirfd, path, flags);
  if (error) return error;
  if (wanted & X_OK && walk.dentry.inode.isRegular && walk.mount.noExecution) return -EACCES;
  if ((error = mayAccess(walk.mount, walk.dentry, wanted))) return error;
  return wanted & W_OK && !walk.dentry.inode.isSpecial && !walk.mount.writable ? -EROFS : 0;
}

/** Copies as much of the target as fits, and returns that count. */
export function readlinkat(dirfd: i32, path: Pathname, user: usize, capacity: u32): i32 {
  const walk = firstWalk;
  if (capacity == 0) return -EINVAL;
  const error = recall(walk, dirfd, path, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH, true);
  if (error) return error;
  const link = changetype<Symlink>(walk.dentry.inode);
  const length = <i32>min(<u32>link.targetLength, capacity);
  copyToUser(user, link.target, length);
  markAccessed(walk.mount, link);
  return length;
}

function fillStat(inode: Inode): i32 {
  setStat<u64>(abi.STAT_DEV, inode.volume.device);
  setStat<u64>(abi.STAT_INO, inode.ino);
  setStat<i64>(abi.STAT_SIZE, backing.sizeOf(inode));
  setStat<i64>(abi.STAT_ATIME, inode.atime);
  setStat<i64>(abi.STAT_MTIME, inode.mtime);
  setStat<i64>(abi.STAT_CTIME, inode.ctime);
  setStat<i64>(abi.STAT_BIRTHTIME, inode.birthtime);
  setStat<u32>(abi.STAT_MODE, inode.mode);
  setStat<u32>(abi.STAT_NLINK, inode.nlink);
  setStat<u32>(abi.STAT_UID, inode.uid);
  setStat<u32>(abi.STAT_GID, inode.gid);
  setStat<u32>(abi.STAT_RDEV, inode.isDevice ? changetype<Special>(inode).device : 0);
  setStat<u32>(abi.STAT_BLOCKS, backing.blocksOf(inode));
  return 0;
}
