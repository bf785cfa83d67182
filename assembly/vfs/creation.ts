// Makes new files, and decides their mode and group.

import { EEXIST, ENOENT } from "../abi/errno";
import { S_IFDIR, S_IFMT, S_ISGID, S_IXGRP } from "../abi/linux";
import { File } from "../objects/file";
import { Pathname } from "../objects/pathname";
import { current } from "../objects/task";
import { Inode } from "../objects/tree";
import { NameKind, Walk } from "../objects/walk";
import * as backing from "./backing";
import { mayWrite } from "./mount";
import { notifyCreate } from "./notify";
import { mayKeepSetgid } from "./permission";
import { lookup, resolveParent } from "./walk";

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

/**
 * Creates the walk's current name. Given a `file`, also opens the new regular file as `file`, and sets `walk.found`.
 */
export function createNode(walk: Walk, mode: i32, device: u32, file: File | null): i32 {
  const parent = walk.dentry.inode;
  const error = backing.createNode(walk, modeIn(parent, mode), groupIn(parent), device, file);
  if (!error) notifyCreate(walk, (mode & S_IFMT) == S_IFDIR);
  return error;
}

export function createSymlink(walk: Walk, target: Pathname): i32 {
  const error = backing.createSymlink(walk, target, groupIn(walk.dentry.inode));
  if (!error) notifyCreate(walk, false);
  return error;
}

/** Makes a file with no name in the directory where the walk stands. The caller must hold `walk.found` at once. */
export function createNameless(walk: Walk, mode: i32): i32 {
  const parent = walk.dentry.inode;
  return backing.createNameless(walk, modeIn(parent, mode), groupIn(parent));
}

/** The mode that a new child of `directory` gets when `mode` is asked for. */
function modeIn(directory: Inode, mode: i32): i32 {
  if (directory.mode & S_ISGID) {
    if ((mode & S_IFMT) == S_IFDIR) mode |= S_ISGID;
    else if (mode & S_IXGRP && !mayKeepSetgid(directory.gid)) mode &= ~S_ISGID;
  }
  return mode & ~current.umask;
}

function groupIn(directory: Inode): u32 {
  return directory.mode & S_ISGID ? directory.gid : current.gid;
}
