// Starts the two kinds of tracker: change lists and snapshots. A tracker lasts until the calling task exits.
// ../tmpfs/snapshot.ts reads them.

import { ENOMEM, ENOTDIR, EXDEV } from "../abi/errno";
import { AT_FDCWD } from "../abi/linux";
import { TAKEN_INODE, TAKEN_MOUNT, TAKEN_SNAPSHOT } from "../abi/snapshot";
import { SCRATCH } from "../memory/buffers";
import { Pathname } from "../objects/pathname";
import { current } from "../objects/task";
import { Tracker } from "../objects/tracker";
import * as backing from "../vfs/backing";
import { allocateTracker, beginTracker, freeTracker, swapContents } from "../vfs/trackers";
import { firstWalk, resolve } from "../vfs/walk";

/** Returns null if memory has run out. */
export function beginChangeList(): Tracker | null {
  const list = allocateTracker();
  if (list) beginTracker(list, current);
  return list;
}

/**
 * Begins a snapshot, and finds the directory at `path` in it. EXDEV means that the directory is in a store. If a change
 * list is given, the snapshot takes over the changes in it, and the list begins again from this moment.
 */
export function takeSnapshot(path: Pathname, list: Tracker | null): i32 {
  const walk = firstWalk;
  const error = resolve(walk, AT_FDCWD, path, 0);
  if (error) return error;
  if (!backing.isInMemory(walk.mount.volume)) return -EXDEV;
  if (!walk.dentry.inode.isDirectory) return -ENOTDIR;

  const snapshot = allocateTracker();
  if (!snapshot) return -ENOMEM;
  if (list) {
    const changes = (snapshot.changes = allocateTracker());
    if (!changes) {
      freeTracker(snapshot);
      return -ENOMEM;
    }
    swapContents(list, changes);
  }
  snapshot.isSnapshot = true;
  beginTracker(snapshot, current);
  store<f64>(SCRATCH, <f64>changetype<usize>(snapshot), TAKEN_SNAPSHOT);
  store<f64>(SCRATCH, <f64>changetype<usize>(walk.mount), TAKEN_MOUNT);
  store<f64>(SCRATCH, <f64>changetype<usize>(walk.dentry.inode), TAKEN_INODE);
  return 0;
}
