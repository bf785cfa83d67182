// Every change is reported here, as it is to fsnotify in Linux. Once a call is sure to make its change, it calls
// this file, which moves the timestamps, counts the change for forks and saves, and tells the watches. Events are posted
// in the order in which Linux posts them.

import { SET_ATIME, SET_GID, SET_MODE, SET_MTIME, SET_UID } from "../abi/core";
import { IN_ATTRIB, IN_CREATE, IN_DELETE, IN_DELETE_SELF, IN_MODIFY, IN_MOVED_FROM, IN_MOVED_TO } from "../abi/events";
import { IN_MOVE_SELF } from "../abi/events";
import { now } from "../objects/clock";
import { File } from "../objects/file";
import { kernel } from "../objects/kernel";
import { willChange } from "../objects/tracker";
import { Dentry, Inode, Mount } from "../objects/tree";
import { Walk } from "../objects/walk";
import * as backing from "./backing";
import { postToDirectory, postToSelf } from "./watches";

/** Call this before setting an inode's attributes, because a save in progress may need them as they are now. */
export function prepareChange(inode: Inode): void {
  if (kernel.trackers) willChange(inode);
}

/** The walk's current name has been created. */
export function notifyCreate(walk: Walk, isDirectory: bool): void {
  markModified(walk.dentry.inode);
  if (kernel.watches) postToDirectory(walk.dentry, walk.name, walk.nameLength, IN_CREATE, isDirectory);
}

/** The walk's current name is a new hard link to `source`. */
export function notifyLink(walk: Walk, source: Dentry): void {
  markChanged(source.inode);
  if (kernel.watches) postToSelf(source.inode, IN_ATTRIB);
  notifyCreate(walk, false);
}

/**
 * `victim` is about to leave its directory, and nothing can stop that any more. `notifyDeleted` must follow. The times
 * move now because reading the clock waits for all earlier cache misses, and removing an entry causes several.
 */
export function notifyDeleting(victim: Dentry): void {
  markModified(victim.parent!.inode);
  markChanged(victim.inode);
}

/** `victim` has left its directory, and has not been freed yet. */
export function notifyDeleted(victim: Dentry): void {
  if (!kernel.watches) return;
  if (!victim.inode.isDirectory) postToSelf(victim.inode, IN_ATTRIB);
  postIfDeleted(victim);
  postToParent(victim, IN_DELETE);
}

/** `source` is about to lose its old name, and nothing can stop the move any more. `notifyMoved` must follow. */
export function notifyMoving(source: Dentry): void {
  markModified(source.parent!.inode);
  if (kernel.watches) postToParent(source, IN_MOVED_FROM);
}

/** `source` has its new name. `replaced` had that name before, and has not been freed yet. */
export function notifyMoved(source: Dentry, replaced: Dentry | null): void {
  markModified(source.parent!.inode);
  markChanged(source.inode);
  if (replaced) markChanged(replaced.inode);
  if (!kernel.watches) return;
  postToParent(source, IN_MOVED_TO);
  if (replaced) postToSelf(replaced.inode, IN_ATTRIB);
  postToSelf(source.inode, IN_MOVE_SELF);
  if (replaced) postIfDeleted(replaced);
}

/** `count` is the result of a write. As on Linux, the times move even if there was no room for any byte. */
export function notifyWrite(file: File, count: i32): void {
  markModified(file.inode);
  if (kernel.watches && count > 0) postToFile(file.dentry, IN_MODIFY);
}

/** A file has been truncated, extended or given blocks. */
export function notifyResize(file: File): void {
  notifyWrite(file, 1);
}

/** `which` has the SET_ flags of the attributes that were set. It is 0 if only the inode flags or the ctime changed. */
export function notifyAttributes(dentry: Dentry, which: i32): void {
  markChanged(dentry.inode);
  if (!kernel.watches) return;
  // Linux reports a new mtime alone as a change of contents, and a new atime alone as a read.
  const times = which & (SET_ATIME | SET_MTIME);
  if (which & (SET_MODE | SET_UID | SET_GID) || times == (SET_ATIME | SET_MTIME)) postToFile(dentry, IN_ATTRIB);
  else if (times == SET_MTIME) postToFile(dentry, IN_MODIFY);
}

/** `mount` has been attached or detached. */
export function notifyMount(mount: Mount): void {
  if (backing.isInMemory(mount.volume)) kernel.changeCount++;
}

/** Call this before `dentry` is reaped. A watched file gets IN_DELETE_SELF only when its last user has released it. */
export function notifyRelease(dentry: Dentry): void {
  // Freeing a dentry also drops the one hold that it has on its parent.
  for (let next: Dentry | null = dentry, holds = 0; next && next.holders == holds; next = next.parent, holds = 1) {
    if (next.linked) return;
    if (next.inode.nlink == 0 && next.inode.holders == 1) postToSelf(next.inode, IN_DELETE_SELF);
  }
}

/**
 * The core cannot know who else has a store's file open, so such a file counts as deleted when it loses its last name.
 */
function postIfDeleted(dentry: Dentry): void {
  if (backing.isInMemory(dentry.inode.volume)) notifyRelease(dentry);
  else if (dentry.inode.nlink == 0) postToSelf(dentry.inode, IN_DELETE_SELF);
}

function markChanged(inode: Inode): void {
  if (backing.isInMemory(inode.volume)) stampChange(inode);
}

function markModified(inode: Inode): void {
  if (backing.isInMemory(inode.volume)) inode.mtime = stampChange(inode);
}

/** Moves the ctime of an in-memory inode, and returns it. */
function stampChange(inode: Inode): i64 {
  prepareChange(inode);
  kernel.changeCount++;
  return (inode.ctime = now());
}

function postToFile(dentry: Dentry, mask: i32): void {
  postToParent(dentry, mask);
  postToSelf(dentry.inode, mask);
}

function postToParent(dentry: Dentry, mask: i32): void {
  const parent = dentry.parent;
  if (parent) postToDirectory(parent, dentry.name, dentry.nameLength, mask, dentry.inode.isDirectory);
}
