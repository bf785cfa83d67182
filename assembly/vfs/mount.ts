// The tree of mounts.

import { STORES_MAY_WAIT } from "../abi/core";
import { EIO, EROFS } from "../abi/errno";
import * as host from "../abi/host";
import { PATH_DIVERTED, READ_ONLY_MOUNT } from "../abi/rules";
import { allocateRecord, freeRecord } from "../memory/heap";
import { kernel } from "../objects/kernel";
import { Dentry, Mount, Volume } from "../objects/tree";
import { chargeBlocks, chargeInodes } from "../objects/volume";
import * as backing from "./backing";
import { releaseDentry } from "./namespace";
import { notifyMount } from "./notify";
import { refuse } from "./refusal";

/** Refuses a change through a read-only mount. Writes to an open file skip this, since opening it made the check. */
export function mayWrite(mount: Mount): i32 {
  // While a call waits for its change, others may make its path lead to a second file, which it must leave alone.
  if (load<bool>(STORES_MAY_WAIT) && !host.mayChangeThrough(changetype<usize>(mount)))
    return refuse(EIO, PATH_DIVERTED, mount, mount.root);
  return mount.writable ? 0 : refuse(EROFS, READ_ONLY_MOUNT, mount, mount.root);
}

/** The mount that covers `dentry` as seen through `mount`. */
export function mountOn(mount: Mount, dentry: Dentry): Mount | null {
  let cover = dentry.coveredBy;
  while (cover && cover.parent != mount) cover = cover.nextOnPoint;
  return cover;
}

/** The mount that is `level` levels above `/`, if the host has made one. */
export function mountAboveRoot(level: i32): Mount | null {
  let mount = kernel.mounts;
  while (mount && mount.levelAboveRoot != level) mount = mount.next;
  return mount;
}

/** Returns a mount with one holder that is attached nowhere, or null. */
export function allocateMount(root: Dentry): Mount | null {
  const mount = allocateRecord<Mount>();
  if (!mount) return null;
  mount.volume = root.inode.volume;
  mount.root = root;
  mount.holders = 1;
  mount.volume.mountCount++;
  root.holders++;
  return mount;
}

/** Attaches `mount` on `point`, which is seen through `parent`. Takes over the caller's hold on `mount`. */
export function attach(mount: Mount, parent: Mount | null, point: Dentry | null): void {
  mount.attached = true;
  notifyMount(mount);
  mount.next = kernel.mounts;
  kernel.mounts = mount;
  if (!parent || !point) return;
  mount.parent = parent;
  mount.mountPoint = point;
  mount.nextOnPoint = point.coveredBy;
  point.coveredBy = mount;
  parent.holders++;
  point.holders++;
}

/** Detaches `top` and the mounts on it. Each lives on while a file or working directory holds it. */
export function detachTree(top: Mount): void {
  // A mount is newer than its parent, so it comes first in the list.
  let previous: Mount | null = null;
  for (let mount = kernel.mounts, done = false; mount && !done;) {
    const next: Mount | null = mount.next;
    done = mount == top;
    if (isMountedUnder(mount, top)) {
      if (previous) previous.next = next;
      else kernel.mounts = next;
      detach(mount);
    } else {
      previous = mount;
    }
    mount = next;
  }
}

function isMountedUnder(mount: Mount | null, top: Mount): bool {
  while (mount && mount != top) mount = mount.parent;
  return mount != null;
}

export function releaseMount(mount: Mount): void {
  assert(mount.holders > 0, "a mount is released more often than held");
  if (--mount.holders) return;
  assert(mount.writers == 0, "a mount that nobody holds has writers");
  const volume = mount.volume;
  releaseDentry(mount.root);
  freeRecord(mount);
  if (--volume.mountCount == 0) destroyVolume(volume);
}

export function destroyVolume(volume: Volume): void {
  backing.emptyVolume(volume);
  assert(volume.root.holders == 1, "a volume that is not mounted is still in use");
  volume.root.linked = false;
  releaseDentry(volume.root);
  assert(!volume.metered || (!volume.blocks && !volume.inodes && !volume.orphans), "an empty volume counts space");
  // A store may still have space charged to it.
  chargeBlocks(volume, -volume.blocks);
  chargeInodes(volume, -volume.inodes);
  freeRecord(volume);
}

function detach(mount: Mount): void {
  const parent = mount.parent;
  const point = mount.mountPoint;
  mount.attached = false;
  notifyMount(mount);
  mount.parent = null;
  mount.mountPoint = null;
  if (parent && point) {
    if (kernel.root == mount) kernel.root = parent;
    uncover(point, mount);
    releaseDentry(point);
    releaseMount(parent);
  }
  releaseMount(mount);
}

function uncover(point: Dentry, mount: Mount): void {
  let cover = point.coveredBy!;
  if (cover == mount) {
    point.coveredBy = mount.nextOnPoint;
    return;
  }
  while (cover.nextOnPoint != mount) cover = cover.nextOnPoint!;
  cover.nextOnPoint = mount.nextOnPoint;
}
