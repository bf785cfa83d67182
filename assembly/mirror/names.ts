// Changes to a store's names.

import { ENOENT, EPERM } from "../abi/errno";
import { S_IFDIR, S_IFMT, S_IFREG } from "../abi/linux";
import { File } from "../objects/file";
import { Pathname } from "../objects/pathname";
import { current } from "../objects/task";
import { Dentry } from "../objects/tree";
import { Walk } from "../objects/walk";
import { uncache } from "./cache";
import { addMirror } from "./lookup";
import * as outside from "./outside";
import { mayPinMirrors } from "./quota";

/** Given a `file`, also opens the new regular file, ties it to `file` and sets `walk.found`. */
export function createNode(walk: Walk, mode: i32, gid: u32, file: File | null): i32 {
  const type = mode & S_IFMT;
  if (type != S_IFREG && type != S_IFDIR) return -EPERM;
  let error = mayPinMirrors() || outside.create(walk.dentry, walk.name, walk.nameLength, mode, current.uid, gid, file);
  if (error || !file) return error;
  if ((error = addMirror(walk, walk.name, walk.nameLength, walk.hash))) outside.close(file, false);
  return error;
}

export function createSymlink(walk: Walk, target: Pathname, gid: u32): i32 {
  return outside.symlink(walk.dentry, walk.name, walk.nameLength, target.bytes, target.length, current.uid, gid);
}

export function link(walk: Walk, source: Dentry): i32 {
  return source.linked ? outside.link(source, walk.dentry, walk.name, walk.nameLength) : -ENOENT;
}

/** Updates the mirror of a name that the store has just removed or replaced. */
export function uncountName(dentry: Dentry): void {
  const inode = dentry.inode;
  inode.nlink = inode.isDirectory ? 0 : max(inode.nlink, 1) - 1;
  if (inode.isDirectory) uncache(dentry);
}
