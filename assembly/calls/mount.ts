// mount(2) and umount2(2). Every mount is private: nothing propagates.

import { CAP_SYS_ADMIN } from "../abi/capabilities";
import { PATH_MAX } from "../abi/core";
import { EBUSY, EINVAL, ENODEV, ENOENT, ENOMEM, ENOSPC, ENOTDIR, EPERM } from "../abi/errno";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, MNT_DETACH, MNT_FORCE, MS_BIND, MS_NODEV, MS_NOEXEC } from "../abi/linux";
import { MS_NOSUID, MS_RDONLY, MS_REC, MS_REMOUNT, S_ISVTX, UMOUNT_NOFOLLOW } from "../abi/linux";
import { isWithin } from "../objects/dentry";
import { kernel } from "../objects/kernel";
import { Pathname } from "../objects/pathname";
import { capable } from "../objects/task";
import { Dentry, Mount } from "../objects/tree";
import { Walk } from "../objects/walk";
import * as backing from "../vfs/backing";
import { allocateMount, attach, detachTree, mountAboveRoot, releaseMount } from "../vfs/mount";
import { mountMemory, mountOutside } from "../vfs/new-volume";
import { descend, firstWalk, resolve, secondWalk } from "../vfs/walk";

const KNOWN_FLAGS = MS_RDONLY | MS_NOSUID | MS_NODEV | MS_NOEXEC | MS_REMOUNT | MS_BIND | MS_REC;

export function mount(source: Pathname, target: Pathname, isTmpfs: bool, flags: i32): i32 {
  const at = firstWalk;
  if (source.length >= <u32>PATH_MAX) return -EINVAL;
  const error = resolve(at, AT_FDCWD, target, 0);
  if (error) return error;
  if (!capable(CAP_SYS_ADMIN)) return -EPERM;
  if (flags & ~KNOWN_FLAGS) return -EINVAL;
  if (flags & MS_REMOUNT) return remount(at, flags);
  if (flags & MS_BIND) return bind(source, at, (flags & MS_REC) != 0);
  if (!isTmpfs) return -ENODEV;
  if (kernel.freeInodes < 1) return -ENOSPC;
  const added = mountMemory(S_ISVTX | 0o777);
  if (!added) return -ENOMEM;
  setOptions(added, flags);
  added.volume.readOnly = added.readOnly;
  return graft(added, at);
}

/** Mounts the store whose top directory STAT describes. Returns its device number: `device`, or a new one if that is 0. */
export function mountStore(target: Pathname, flags: i32, device: u32): i32 {
  const at = firstWalk;
  const added = mountOutside();
  if (!added) return -ENOMEM;
  let error = resolve(at, AT_FDCWD, target, 0);
  if (error) {
    releaseMount(added);
    return error;
  }
  const replacesRoot = at.mount == kernel.root && at.dentry == kernel.root.root;
  setOptions(added, flags);
  // The volume is made read-only too, or a bind mount of it would be a way to write.
  added.volume.readOnly = added.readOnly;
  if ((error = graft(added, at))) return error;
  if (replacesRoot) kernel.root = added;
  if (device) added.volume.device = device;
  return added.volume.device;
}

/**
 * Gives `/` a parent, a grandparent and so on, each an empty directory that no listing shows. A guest starts in `/`, so
 * the host needs these to mount a directory that the guest reaches as `../data` but not as `data`.
 */
export function addLevelsAboveRoot(levels: i32): i32 {
  for (let level = 1; level <= levels; level++) {
    if (mountAboveRoot(level)) continue;
    if (kernel.freeInodes < 1) return -ENOSPC;
    const added = mountMemory(0o755);
    if (!added) return -ENOMEM;
    added.levelAboveRoot = level;
    attach(added, null, null);
  }
  return 0;
}

export function umount2(target: Pathname, flags: i32): i32 {
  const at = firstWalk;
  if (flags & ~(MNT_FORCE | MNT_DETACH | UMOUNT_NOFOLLOW)) return -EINVAL;
  const error = resolve(at, AT_FDCWD, target, flags & UMOUNT_NOFOLLOW ? AT_SYMLINK_NOFOLLOW : 0);
  if (error) return error;
  descend(at, at.dentry);
  if (!capable(CAP_SYS_ADMIN)) return -EPERM;
  if (!isAttachedRoot(at)) return -EINVAL;
  if (!at.mount.parent || (!(flags & MNT_DETACH) && (at.mount.holders > 1 || backing.isChanging(at.dentry))))
    return -EBUSY;
  detachTree(at.mount);
  return 0;
}

/** Detaches every mount of a store, with the mounts on it. */
export function detachStores(): void {
  for (let mount = kernel.mounts; mount;) {
    if (!backing.isInMemory(mount.volume)) {
      detachTree(mount);
      mount = kernel.mounts;
    } else {
      mount = mount.next;
    }
  }
}

function remount(at: Walk, flags: i32): i32 {
  if (!isAttachedRoot(at)) return -EINVAL;
  const readOnly = (flags & MS_RDONLY) != 0;
  const volume = at.mount.volume;
  if (readOnly && backing.isChanging(at.dentry)) return -EBUSY;
  if (flags & MS_BIND) {
    if (readOnly && at.mount.writers) return -EBUSY;
  } else {
    // Closing a deleted file that is still open would free its inode, which a read-only volume cannot do.
    if (readOnly && !volume.readOnly && (volume.writers || volume.orphans)) return -EBUSY;
    volume.readOnly = readOnly;
  }
  setOptions(at.mount, flags);
  return 0;
}

function bind(source: Pathname, at: Walk, recursive: bool): i32 {
  const from = secondWalk;
  if (source.length == 0) return -EINVAL;
  let error = resolve(from, AT_FDCWD, source, 0);
  if (error) return error;
  if ((error = mayMountOn(at))) return error;
  if (!from.mount.attached) return -EINVAL;
  const older = kernel.mounts;
  const added = cloneMount(from.mount, from.dentry);
  if (!added) return -ENOMEM;
  if ((error = graft(added, at))) return error;
  if (!recursive) return 0;
  // A copied mount may now cover the target. As in `graft`, the directory on top must not have been removed.
  error = bindChildren(from.mount, added, older) ? mayMountOn(at) : -ENOMEM;
  if (error) detachTree(added);
  return error;
}

/** Copies the mounts that are on `original` to `copy`. `older` lists the mounts that existed before the bind began. */
function bindChildren(original: Mount, copy: Mount, older: Mount | null): bool {
  for (let child = older; child; child = child!.next) {
    if (child.parent != original || !isWithin(child.mountPoint, copy.root)) continue;
    const added = cloneMount(child, child.root);
    if (!added) return false;
    attach(added, copy, child.mountPoint);
    if (!bindChildren(child, added, older)) return false;
  }
  return true;
}

function cloneMount(original: Mount, root: Dentry): Mount | null {
  const added = allocateMount(root);
  if (!added) return null;
  added.readOnly = original.readOnly;
  added.noDevices = original.noDevices;
  added.noExecution = original.noExecution;
  return added;
}

/** Moves the walk to the top of any mounts that are already there, and checks that the place still exists. */
function mayMountOn(at: Walk): i32 {
  descend(at, at.dentry);
  return at.dentry.linked && at.mount.attached ? 0 : -ENOENT;
}

/** Attaches `added` where the walk stands. If that fails, it releases the mount. */
function graft(added: Mount, at: Walk): i32 {
  let error = mayMountOn(at);
  if (!error && added.root.inode.isDirectory != at.dentry.inode.isDirectory) error = -ENOTDIR;
  if (!error && !added.root.linked) error = -ENOENT;
  if (error) releaseMount(added);
  else attach(added, at.mount, at.dentry);
  return error;
}

function isAttachedRoot(at: Walk): bool {
  return at.dentry == at.mount.root && at.mount.attached;
}

function setOptions(mount: Mount, flags: i32): void {
  mount.readOnly = (flags & MS_RDONLY) != 0;
  mount.noDevices = (flags & MS_NODEV) != 0;
  mount.noExecution = (flags & MS_NOEXEC) != 0;
}

/** Declares that nothing else changes the store that was mounted last. */
export function cacheNewestMount(): void {
  backing.startCaching(kernel.mounts!.volume);
}

/** The top dentry of the mount that was attached last. The host identifies a mounted store by this dentry. */
export function newestMountRoot(): Dentry {
  return kernel.mounts!.root;
}
