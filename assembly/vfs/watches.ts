// Watches, and the delivery of events to them. A watch identifies its file by device and inode number and holds no
// reference, so it keeps no file alive and no mount busy, and it works for a store's files too.

import { PATH_MAX } from "../abi/core";
import { IN_DELETE_SELF, IN_ISDIR, IN_MOVE_SELF } from "../abi/events";
import { allocateRecord, allocateZeroed, free, freeRecord } from "../memory/heap";
import { EVENT_PATH_BUFFER } from "../memory/layout";
import { isWithin } from "../objects/dentry";
import { EventQueue, enqueue, freeQueue, overflow } from "../objects/event-queue";
import { kernel } from "../objects/kernel";
import { SLASH } from "../objects/pathname";
import { Task } from "../objects/task";
import { Dentry, Inode, Mount } from "../objects/tree";

const BUCKETS = 1000;

@unmanaged
export class Watch {
  /** The next in the same bucket. */
  next: Watch | null;
  queue: EventQueue;
  /** The number by which the reader of the queue knows this watch. */
  id: i32;
  device: u32;
  ino: u64;
  recursive: bool;
  /** Its file has been deleted. A store may give the inode number to another file. */
  ended: bool;
}

/** `kernel.watches` points at this record, and BUCKETS lists of watches follow it. */
@unmanaged
class WatchTable {
  count: i32;
  recursiveCount: i32;
}

const TABLE_SIZE = <u32>(offsetof<WatchTable>() + BUCKETS * sizeof<usize>());
const PATH_END = EVENT_PATH_BUFFER + PATH_MAX;

export function insertWatch(queue: EventQueue, id: i32, inode: Inode, recursive: bool): Watch | null {
  const watch = allocateRecord<Watch>();
  if (!watch) return null;
  if (!kernel.watches && !(kernel.watches = allocateZeroed(TABLE_SIZE))) {
    freeRecord(watch);
    return null;
  }
  watch.queue = queue;
  watch.id = id;
  watch.device = inode.volume.device;
  watch.ino = inode.ino;
  watch.recursive = recursive;
  watch.next = firstInBucket(inode.ino);
  store<Watch>(bucketOf(inode.ino), watch);
  table().count++;
  if (recursive) table().recursiveCount++;
  return watch;
}

export function removeWatch(watch: Watch): void {
  // `next` is a watch's first field, so the address of a watch is also the address of its link to the next.
  let link = bucketOf(watch.ino);
  while (load<Watch>(link) != watch) link = load<usize>(link);
  store<Watch | null>(link, watch.next);
  if (watch.recursive) table().recursiveCount--;
  freeRecord(watch);
  if (--table().count) return;
  free(kernel.watches, TABLE_SIZE);
  kernel.watches = 0;
}

/** Removes every watch that posts to `queue`. */
function removeWatchesOf(queue: EventQueue): void {
  for (let index = 0; index < BUCKETS && kernel.watches; index++) {
    for (let watch = firstInBucket(index); watch;) {
      const next: Watch | null = watch.next;
      if (watch.queue == queue) removeWatch(watch);
      watch = next;
    }
  }
}

/** Tells the watches of `inode` about the file itself. */
export function postToSelf(inode: Inode, mask: i32): void {
  const isAboutSelf = (mask & (IN_DELETE_SELF | IN_MOVE_SELF)) != 0;
  post(inode, inode.isDirectory && !isAboutSelf ? mask | IN_ISDIR : mask, PATH_END, false);
}

/** Tells the watches of `directory`, and the recursive ones above it, about one of its names. */
export function postToDirectory(directory: Dentry, name: usize, length: i32, mask: i32, isDirectory: bool): void {
  if (isDirectory) mask |= IN_ISDIR;
  const path = PATH_END - length;
  memory.copy(path, name, length);
  post(directory.inode, mask, path, false);
  if (!table().recursiveCount) return;
  postAbove(null, directory, mask, path);
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    if (mount.parent && isWithin(directory, mount.root)) postAbove(mount, directory, mask, path);
  }
}

/**
 * Climbs from `dentry`, adding each name to the front of the event's path, and posts to the recursive watches on the
 * way. Without `start`, it stops at the top of the volume. With `start`, it posts only to the watches above that
 * mount's mount point.
 */
function postAbove(start: Mount | null, dentry: Dentry, mask: i32, path: usize): void {
  let mount = start;
  while (true) {
    if (mount && dentry == mount.root) {
      if (!mount.parent) return;
      dentry = mount.mountPoint!;
      mount = mount.parent;
    } else {
      if (!dentry.parent || !dentry.linked) return;
      path = prependName(path, dentry);
      dentry = dentry.parent!;
      if (!start || mount != start) post(dentry.inode, mask, path, true);
    }
  }
}

/** Returns the new start of the path, or 0 once the path is too long for the buffer. */
function prependName(path: usize, dentry: Dentry): usize {
  const length = <usize>dentry.nameLength + 1;
  if (path < EVENT_PATH_BUFFER + length) return 0;
  store<u8>(path - 1, SLASH);
  memory.copy(path - length, dentry.name, dentry.nameLength);
  return path - length;
}

/** The event's path runs from `path` to PATH_END. An event whose path did not fit is reported as an overflow. */
function post(inode: Inode, mask: i32, path: usize, onlyRecursive: bool): void {
  for (let watch = firstInBucket(inode.ino); watch; watch = watch!.next) {
    if (watch.ino != inode.ino || watch.device != inode.volume.device || watch.ended) continue;
    if (onlyRecursive && !watch.recursive) continue;
    if (path) enqueue(watch.queue, watch.id, mask, path, <i32>(PATH_END - path));
    else overflow(watch.queue);
    watch.ended = mask == IN_DELETE_SELF;
  }
}

function table(): WatchTable {
  return changetype<WatchTable>(kernel.watches);
}

function bucketOf(ino: u64): usize {
  return kernel.watches + offsetof<WatchTable>() + <usize>(ino % BUCKETS) * sizeof<usize>();
}

function firstInBucket(ino: u64): Watch | null {
  return load<Watch | null>(bucketOf(ino));
}

export function closeQueue(task: Task): void {
  const queue = task.queue;
  if (!queue) return;
  removeWatchesOf(queue);
  freeQueue(queue);
  task.queue = null;
}
