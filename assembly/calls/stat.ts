// Calls that only look: fstatat(2), statfs(2), faccessat(2) and readlinkat(2).

import * as abi from "../abi/core";
import { EACCES, EBADF, EINVAL, ENOENT, EROFS } from "../abi/errno";
import { AT_EACCESS, AT_EMPTY_PATH, AT_NO_AUTOMOUNT, AT_SYMLINK_NOFOLLOW } from "../abi/linux";
import { R_OK, S_IFBLK, S_IFCHR, W_OK, X_OK } from "../abi/linux";
import { copyToUser } from "../memory/user";
import { fetchTarget, refresh, refreshWalk } from "../mirror/mirror";
import { RegularFile } from "../tmpfs/contents";
import { Directory } from "../tmpfs/directory";
import { Symlink } from "../tmpfs/symlink";
import { markAccessed } from "../vfs/atime";
import { fileOrPathOf } from "../vfs/descriptors";
import { Inode, Special } from "../vfs/inode";
import { kernel } from "../vfs/kernel";
import { Pathname } from "../vfs/pathname";
import { isSpecial, mayAccess } from "../vfs/permission";
import { setStat } from "../vfs/stat-buffer";
import { Walk, firstWalk, resolve } from "../vfs/walk";

/** What tmpfs counts in a directory's size for each entry, `.` and `..` included. */
const BYTES_PER_ENTRY = 20;

/** `resolve`, and then sees that the inode is up to date. */
export function resolveInode(walk: Walk, dirfd: i32, path: Pathname, flags: i32): i32 {
  const error = resolve(walk, dirfd, path, flags);
  if (error || !walk.dentry.outside) return error;
  return refreshWalk(walk, path.length ? null : fileOrPathOf(dirfd));
}

export function fstatat(dirfd: i32, path: Pathname, flags: i32): i32 {
  if (path.length == 0 && flags & AT_EMPTY_PATH && dirfd >= 0) return fstat(dirfd);
  if (flags & ~(AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_EMPTY_PATH)) return -EINVAL;
  return resolveInode(firstWalk, dirfd, path, flags) || fillStat(firstWalk.dentry.inode);
}

export function fstat(fd: i32): i32 {
  const file = fileOrPathOf(fd);
  return file ? refresh(file.dentry, file) || fillStat(file.inode) : -EBADF;
}

/** All volumes draw on one pair of limits, so each is as large as what it uses and what is left. */
export function statfs(dirfd: i32, path: Pathname): i32 {
  const error = resolve(firstWalk, dirfd, path, 0);
  if (error) return error;
  const volume = firstWalk.mount.volume;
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
  let error = resolveInode(walk, dirfd, path, flags);
  if (error) return error;
  if (wanted & X_OK && walk.dentry.inode.isRegular && walk.mount.noExecution) return -EACCES;
  if ((error = mayAccess(walk.mount, walk.dentry, wanted))) return error;
  return wanted & W_OK && !isSpecial(walk.dentry.inode) && !walk.mount.writable ? -EROFS : 0;
}

/** Copies as much of the target as fits, and returns that count. */
export function readlinkat(dirfd: i32, path: Pathname, user: usize, capacity: u32): i32 {
  const walk = firstWalk;
  if (capacity == 0) return -EINVAL;
  let error = resolve(walk, dirfd, path, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH);
  if (error) return error;
  const dentry = walk.dentry;
  if (!dentry.inode.isSymlink) return path.length ? -EINVAL : -ENOENT;
  if (dentry.outside && (error = fetchTarget(dentry))) return error;
  const link = changetype<Symlink>(dentry.inode);
  const length = <i32>min(<u32>link.targetLength, capacity);
  copyToUser(user, link.target, length);
  markAccessed(walk.mount, link);
  return length;
}

export function sizeOf(inode: Inode): i64 {
  if (!inode.isDirectory || inode.volume.outside) return inode.size;
  return (<i64>changetype<Directory>(inode).count + 2) * BYTES_PER_ENTRY;
}

function blocksOf(inode: Inode): u32 {
  if (inode.isSymlink) return changetype<Symlink>(inode).blocks;
  if (!inode.isRegular) return 0;
  return inode.volume.outside
    ? <u32>((inode.size + abi.PAGE_SIZE - 1) / abi.PAGE_SIZE)
    : changetype<RegularFile>(inode).blocks;
}

function fillStat(inode: Inode): i32 {
  const isDevice = inode.type == S_IFCHR || inode.type == S_IFBLK;
  setStat<u64>(abi.STAT_DEV, inode.volume.device);
  setStat<u64>(abi.STAT_INO, inode.ino);
  setStat<i64>(abi.STAT_SIZE, sizeOf(inode));
  setStat<i64>(abi.STAT_ATIME, inode.atime);
  setStat<i64>(abi.STAT_MTIME, inode.mtime);
  setStat<i64>(abi.STAT_CTIME, inode.ctime);
  setStat<i64>(abi.STAT_BIRTHTIME, inode.birthtime);
  setStat<u32>(abi.STAT_MODE, inode.mode);
  setStat<u32>(abi.STAT_NLINK, inode.nlink);
  setStat<u32>(abi.STAT_UID, inode.uid);
  setStat<u32>(abi.STAT_GID, inode.gid);
  setStat<u32>(abi.STAT_RDEV, isDevice ? changetype<Special>(inode).device : 0);
  setStat<u32>(abi.STAT_BLOCKS, blocksOf(inode));
  return 0;
}
