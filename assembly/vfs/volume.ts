import { allocateRecord } from "../memory/heap";
import { Dentry } from "./dentry";
import { kernel } from "./kernel";

/** One tree of files, which any number of mounts can show: Linux's superblock. */
@unmanaged
export class Volume {
  root: Dentry;
  device: u32;
  mountCount: i32;
  /** The files are a store's, and the core's records only mirror them. */
  outside: bool;
  /** Its inodes count against `maxInodes`. */
  metered: bool;
  readOnly: bool;
  /** Files that are open for writing, through any mount. */
  writers: i32;
  /** Inodes that have lost their last name and are still held. */
  orphans: i32;
  /** This volume's share of the limits. */
  blocks: i32;
  inodes: i32;
  lastIno: u64;
}

export function allocateVolume(): Volume | null {
  const volume = allocateRecord<Volume>();
  if (volume) volume.device = ++kernel.lastDevice;
  return volume;
}

/** A negative count gives back. The caller has checked that there is room. */
export function chargeBlocks(volume: Volume, count: i32): void {
  volume.blocks += count;
  kernel.freeBlocks -= count;
}

export function chargeInodes(volume: Volume, count: i32): void {
  volume.inodes += count;
  kernel.freeInodes -= count;
}
