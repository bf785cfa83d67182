import { ENOSPC } from "../abi/errno";
import { kernel } from "../objects/kernel";
import { Dentry } from "../objects/tree";
import { chargeBlocks, chargeInodes } from "../objects/volume";

/** How many mirrors are allowed beyond `maxInodes`, so that a small filesystem can still open a large store's files. */
export const EXTRA_MIRRORS = 131_072;

/**
 * Limits how many mirrors open descriptors can keep alive. A descriptor keeps the mirror of every directory above its
 * file, even removed ones, and no store counts those. The limit refuses opening and creating, but never a walk, because
 * deleting must not fail.
 */
export function mayPinMirrors(): i32 {
  return kernel.spareMirrors > 0 ? 0 : -ENOSPC;
}

/** `StoreQuota.charge`, for the volume that `dentry` is on. It only counts, so it is safe in the middle of a call. */
export function chargeStore(dentry: Dentry, blocks: i32, inodes: i32): i32 {
  if (blocks > kernel.freeBlocks || inodes > kernel.freeInodes) return -ENOSPC;
  const volume = dentry.inode.volume;
  chargeBlocks(volume, max(blocks, -volume.blocks));
  chargeInodes(volume, max(inodes, -volume.inodes));
  return 0;
}
