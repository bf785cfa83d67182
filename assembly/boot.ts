// Starts a filesystem, either new or as a copy of another.

import { ENOSPC } from "./abi/errno";
import * as host from "./abi/host";
import { initializePages } from "./memory/pages";
import { forgetCache } from "./mirror/cache";
import { EXTRA_MIRRORS } from "./mirror/quota";
import { kernel } from "./objects/kernel";
import { removeThread } from "./objects/thread";
import { attach } from "./vfs/mount";
import { mountMemory } from "./vfs/new-volume";
import { exitTasksOf } from "./vfs/task";

/** Starts a filesystem. The host must fill HASH_KEY first. The initial memory is large enough, so nothing here fails. */
export function boot(blocks: i32, inodes: i32): void {
  kernel.lifetime = host.lifetime;
  initializePages();
  kernel.freeBlocks = blocks;
  kernel.freeInodes = inodes;
  kernel.spareMirrors = <i64>inodes + EXTRA_MIRRORS;
  kernel.root = mountMemory(0o755)!;
  attach(kernel.root, null, null);
  kernel.streams = mountMemory(0, false)!;
}

/** Turns a copy of another filesystem's memory into a filesystem of its own, with no tasks and one thread. */
export function bootCopy(): void {
  kernel.lifetime = host.lifetime;
  exitTasksOf(0);
  removeThread(0);
  // A store's copy need not show the same files, and a forked overlay does not know what was seen through the original.
  forgetCache();
  for (let mount = kernel.mounts; mount; mount = mount!.next) {
    mount.volume.keeper = host.threadId;
    mount.volume.opened = 0;
  }
}

/** Raises or lowers the limits by these counts. Fails, changing nothing, if more is in use than would be allowed. */
export function shiftLimits(blocks: i32, inodes: i32): i32 {
  if (kernel.freeBlocks + blocks < 0 || kernel.freeInodes + inodes < 0) return -ENOSPC;
  kernel.freeBlocks += blocks;
  kernel.freeInodes += inodes;
  kernel.spareMirrors += inodes;
  return 0;
}
