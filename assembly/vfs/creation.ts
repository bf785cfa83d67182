// New inodes, once the checks have passed.

import { EEXIST, ENOENT, ENOMEM, ENOSPC } from "../abi/errno";
import { FS_NOATIME_FL, FS_NODUMP_FL, S_IFDIR, S_IFLNK, S_IFMT, S_ISGID, S_IXGRP } from "../abi/linux";
import { mirrorName } from "../mirror/mirror";
import * as outside from "../mirror/outside";
import { mayPinMirrors } from "../mirror/quota";
import { Symlink, setTarget } from "../tmpfs/symlink";
import { now } from "./clock";
import { Dentry } from "./dentry";
import { File } from "./file";
import { Inode, allocateInode, releaseInode } from "./inode";
import { kernel } from "./kernel";
import { mayWrite } from "./mount";
import { addName } from "./namespace";
import { Pathname } from "./pathname";
import { mayKeepSetgid } from "./permission";
import { current } from "./task";
import { Volume } from "./volume";
import { NameKind, Walk, lookup, resolveParent } from "./walk";

const INHERITED_FLAGS = FS_NODUMP_FL | FS_NOATIME_FL;

/** Walks to a name that must not exist yet, on a mount that can take it. */
export function resolveNewName(walk: Walk, dirfd: i32, path: Pathname, isDirectory: bool): i32 {
  let error = resolveParent(walk, dirfd, path);
  if (error) return error;
  if (walk.kind != NameKind.Plain) return -EEXIST;
  if ((error = lookup(walk))) return error;
  if (walk.found) return -EEXIST;
  if (walk.slashFollows && !isDirectory) return -ENOENT;
  return mayWrite(walk.mount);
}

/** Makes the name in hand. In memory, or given the `file` that will be open on it, this sets `walk.found`. */
export function createNode(walk: Walk, mode: i32, file: File | null): i32 {
  const parent = walk.dentry;
  mode = modeIn(parent.inode, mode);
  if (parent.outside) return mayPinMirrors() || createOutside(walk, mode, file);
  if (kernel.freeInodes < 1) return -ENOSPC;
  const inode = createInode(parent.inode, mode);
  return inode ? addName(walk, inode) : -ENOMEM;
}

export function createSymlink(walk: Walk, target: Pathname): i32 {
  const parent = walk.dentry;
  if (parent.outside) {
    const gid = groupIn(parent.inode);
    return outside.symlink(parent, walk.name, walk.nameLength, target.bytes, target.length, current.uid, gid);
  }
  if (kernel.freeInodes < 1) return -ENOSPC;
  const inode = createInode(parent.inode, S_IFLNK | 0o777);
  if (!inode) return -ENOMEM;
  const error = setTarget(changetype<Symlink>(inode), target.bytes, target.length);
  if (!error) return addName(walk, inode);
  releaseInode(inode);
  return error;
}

/** Returns an inode with no name, as a child of `directory` would be, or null. */
export function createInode(directory: Inode, mode: i32): Inode | null {
  const inode = createOwnInode(directory.volume, mode);
  if (!inode) return null;
  inode.gid = groupIn(directory);
  inode.flags = directory.flags & (<u8>INHERITED_FLAGS);
  return inode;
}

export function createOwnInode(volume: Volume, mode: i32): Inode | null {
  const inode = allocateInode(volume, mode);
  if (!inode) return null;
  inode.ino = ++volume.lastIno;
  inode.uid = current.uid;
  inode.gid = current.gid;
  inode.atime = inode.mtime = inode.ctime = inode.birthtime = now();
  return inode;
}

/** The mode that a new child of `directory` gets when `mode` is asked for. */
export function modeIn(directory: Inode, mode: i32): i32 {
  if (directory.mode & S_ISGID) {
    if ((mode & S_IFMT) == S_IFDIR) mode |= S_ISGID;
    else if (mode & S_IXGRP && !mayKeepSetgid(directory.gid)) mode &= ~S_ISGID;
  }
  return mode & ~current.umask;
}

function groupIn(directory: Inode): u32 {
  return directory.mode & S_ISGID ? directory.gid : current.gid;
}

function createOutside(walk: Walk, mode: i32, file: File | null): i32 {
  const parent: Dentry = walk.dentry;
  let error = outside.create(parent, walk.name, walk.nameLength, mode, current.uid, groupIn(parent.inode), file);
  if (error || !file) return error;
  if ((error = mirrorName(walk))) outside.close(file);
  return error;
}
