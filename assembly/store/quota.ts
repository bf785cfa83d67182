import { ENOSPC } from "../abi/errno";
import { Dentry } from "../vfs/dentry";
import { kernel } from "../vfs/kernel";
import { chargeBlocks, chargeInodes } from "../vfs/volume";

/** `StoreQuota.charge`, for the volume that `dentry` is on. It only counts, so it is safe in the middle of a call. */
export function chargeStore(dentry: Dentry, blocks: i32, inodes: i32): i32 {
  if (blocks > kernel.freeBlocks || inodes > kernel.freeInodes) return -ENOSPC;
  const volume = dentry.inode.volume;
  chargeBlocks(volume, max(blocks, -volume.blocks));
  chargeInodes(volume, max(inodes, -volume.inodes));
  return 0;
}
