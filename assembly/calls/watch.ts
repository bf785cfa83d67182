// The calls of inotify(7). A task has at most one queue of events, which goes when the task exits.

import { ENOMEM } from "../abi/errno";
import { AT_FDCWD, R_OK } from "../abi/linux";
import { setStat } from "../memory/buffers";
import { EventQueue, allocateQueue } from "../objects/event-queue";
import { Pathname } from "../objects/pathname";
import { current } from "../objects/task";
import { mayAccess } from "../vfs/permission";
import { firstWalk } from "../vfs/walk";
import { Watch, insertWatch } from "../vfs/watches";
import { resolveInode } from "./stat";

/** Returns the task's queue, which is made on first use, or null if memory has run out. */
export function openQueue(): EventQueue | null {
  if (!current.queue) current.queue = allocateQueue();
  return current.queue;
}

/** Watches the file at `path`, after `openQueue`. On success the watch's address is the first word of STAT. */
export function addWatch(path: Pathname, id: i32, recursive: bool): i32 {
  const walk = firstWalk;
  const error = resolveInode(walk, AT_FDCWD, path, 0) || mayAccess(walk.mount, walk.dentry, R_OK);
  if (error) return error;
  const watch = insertWatch(current.queue!, id, walk.dentry.inode, recursive && walk.dentry.inode.isDirectory);
  setStat<Watch | null>(0, watch);
  return watch ? 0 : -ENOMEM;
}
