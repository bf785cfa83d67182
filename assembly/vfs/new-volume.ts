// Each function returns the first mount of a new volume, attached nowhere, or null if memory is short.

import * as host from "../abi/host";
import { S_IFDIR } from "../abi/linux";
import { freeRecord } from "../memory/heap";
import { Mount, Volume } from "../objects/tree";
import { allocateVolume } from "../objects/volume";
import * as backing from "./backing";
import { allocateMount, destroyVolume } from "./mount";

/** The caller has checked that an inode is left for its top directory. */
export function mountMemory(permissions: i32, metered: bool = true): Mount | null {
  const volume = allocateVolume();
  if (!volume) return null;
  volume.metered = metered;
  return mountTop(volume, S_IFDIR | permissions);
}

/** STAT describes the store's top directory. */
export function mountOutside(): Mount | null {
  const volume = allocateVolume();
  if (!volume) return null;
  volume.outside = true;
  volume.keeper = host.threadId;
  return mountTop(volume, S_IFDIR);
}

function mountTop(volume: Volume, mode: i32): Mount | null {
  const top = backing.createTop(volume, mode);
  if (!top) {
    freeRecord(volume);
    return null;
  }
  top.holders++;
  volume.root = top;
  const mount = allocateMount(top);
  if (!mount) destroyVolume(volume);
  return mount;
}
