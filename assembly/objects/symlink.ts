import { LONG_TARGET } from "../abi/core";
import { ENOMEM, ENOSPC } from "../abi/errno";
import { copyShort } from "../memory/bytes";
import { allocate, free } from "../memory/heap";
import { kernel } from "./kernel";
import { Inode } from "./tree";
import { chargeBlocks } from "./volume";

@unmanaged
export class Symlink extends Inode {
  /** The address of the target, which ends in a NUL. For a store's symlink it is 0 until the target is first needed. */
  target: usize;
  targetLength: i32;

  get blocks(): i32 {
    return this.volume.metered && this.targetLength >= LONG_TARGET ? 1 : 0;
  }
}

export function setTarget(link: Symlink, target: usize, length: i32): i32 {
  if (link.volume.metered && length >= LONG_TARGET && kernel.freeBlocks < 1) return -ENOSPC;
  link.target = allocate(length + 1);
  if (!link.target) return -ENOMEM;
  copyShort(link.target, target, length);
  store<u8>(link.target + length, 0);
  link.size = link.targetLength = length;
  chargeBlocks(link.volume, link.blocks);
  return 0;
}

export function freeTarget(link: Symlink): void {
  if (!link.target) return;
  chargeBlocks(link.volume, -link.blocks);
  free(link.target, link.targetLength + 1);
}
