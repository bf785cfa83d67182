// Linux neither renames nor links from one mount to another. Programs written for node:wasi do both between two host
// directories on one disk, so that is allowed here, as long as neither end is also visible through a read-only mount.

import { isWithin } from "../objects/dentry";
import { kernel } from "../objects/kernel";
import { Dentry, Mount } from "../objects/tree";
import * as outside from "./outside";

/** Whether a name may pass between these two directories of different mounts. The host still refuses across disks. */
export function mayCross(from: Mount, oldParent: Dentry, to: Mount, newParent: Dentry): bool {
  if (from.volume == to.volume || !from.writable || !to.writable) return false;
  if (outside.crossesMounts(oldParent) != 1 || outside.crossesMounts(newParent) != 1) return false;
  return !isShownReadOnly(oldParent) && !isShownReadOnly(newParent);
}

/**
 * Whether `dentry` may be the source or target of a rename between mounts. It may not if anything is mounted on or
 * below it, since that mount could not move with it, or if a read-only mount shows it.
 */
export function mayLeaveMount(dentry: Dentry): bool {
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    if (isWithin(mount.mountPoint, dentry)) return false;
  }
  return !isShownReadOnly(dentry);
}

/** Whether `dentry`, or a directory above it in its store, is also the top of a read-only mount. */
function isShownReadOnly(dentry: Dentry): bool {
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    if (mount.writable || mount.volume.device != dentry.inode.volume.device) continue;
    for (let above: Dentry | null = dentry; above; above = above.parent) {
      if (above.inode.ino == mount.root.inode.ino) return true;
    }
  }
  return false;
}
