// Changes to a store's names.

import { ENOENT, EPERM } from "../abi/errno";
import { S_IFDIR, S_IFMT, S_IFREG } from "../abi/linux";
import { File } from "../objects/file";
import { Pathname } from "../objects/pathname";
import { current } from "../objects/task";
import { Dentry } from "../objects/tree";
import { Walk } from "../objects/walk";
import { uncache } from "./cache";
import { backdate, changed } from "./changes";
import { addMirror } from "./lookup";
import * as outside from "./outside";
import { mayPinMirrors } from "./quota";

/** Given a `file`, also opens the new regular file, ties it to `file` and sets `walk.found`. */
export function createNode(walk: Walk, mode: i32, gid: u32, file: File | null): i32 {
  const type = mode & S_IFMT;
  if (type != S_IFREG && type != S_IFDIR) return -EPERM;
  let error = mayPinMirrors() || outside.create(walk.dentry, walk.name, walk.nameLength, mode, current.uid, gid, file);
  if (changed(walk.dentry.inode, error) || !file) return error;
  // The store may have chosen another spelling, so the new name is not taken on trust.
  backdate(0);
  if ((error = addMirror(walk, walk.name, walk.nameLength, walk.hash))) outside.close(file, false);
  return error;
}

export function createSymlink(walk: Walk, target: Pathname, gid: u32): i32 {
  const error = outside.symlink(walk.dentry, walk.name, walk.nameLength, target.bytes, target.length, current.uid, gid);
  return changed(walk.dentry.inode, error);
}

export function link(walk: Walk, source: Dentry): i32 {
  if (!source.linked) return -ENOENT;
  return changed(
    walk.dentry.inode,
    changed(source.inode, outside.link(source, walk.dentry, walk.name, walk.nameLength)),
  );
}

export function remove(victim: Dentry): i32 {
  return lostName(victim, outside.remove(victim));
}

export function rename(source: Dentry, to: Walk): i32 {
  const error = lostName(source, outside.rename(source, to.dentry, to.name, to.nameLength));
  return to.found ? lostName(to.found!, error) : changed(to.dentry.inode, error);
}

function lostName(dentry: Dentry, result: i32): i32 {
  return changed(dentry.parent!.inode, changed(dentry.inode, result));
}

/** Updates the mirror of a name that the store has just removed or replaced. */
export function uncountName(dentry: Dentry): void {
  const inode = dentry.inode;
  inode.nlink = inode.isDirectory ? 0 : max(inode.nlink, 1) - 1;
  if (inode.isDirectory) uncache(dentry);
}
