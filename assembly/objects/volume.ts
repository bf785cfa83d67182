import { allocateRecord } from "../memory/heap";
import { kernel } from "./kernel";
import { Volume } from "./tree";

export function allocateVolume(): Volume | null {
  const volume = allocateRecord<Volume>();
  if (volume) volume.device = ++kernel.lastDevice;
  return volume;
}

/** Counts blocks against `maxBytes`. A negative count gives them back. The caller has checked that there is room. */
export function chargeBlocks(volume: Volume, count: i32): void {
  volume.blocks += count;
  kernel.freeBlocks -= count;
}

export function chargeInodes(volume: Volume, count: i32): void {
  volume.inodes += count;
  kernel.freeInodes -= count;
}
