// Each function returns the first mount of a new volume, attached nowhere, or null if memory is short.

import { S_IFDIR } from "../abi/linux";
import { freeRecord } from "../memory/heap";
import { mirrorInode } from "../mirror/mirror";
import { createOwnInode } from "./creation";
import { allocateDentry } from "./dentry";
import { Inode, releaseInode } from "./inode";
import { Mount, allocateMount, destroyVolume } from "./mount";
import { countName } from "./namespace";
import { Volume, allocateVolume } from "./volume";

/** The caller has checked that an inode is left for its top directory. */
export function mountMemory(permissions: i32, metered: bool = true): Mount | null {
  const volume = allocateVolume();
  if (!volume) return null;
  volume.metered = metered;
  return mountTop(volume, createOwnInode(volume, S_IFDIR | permissions));
}

/** STAT describes the store's top directory. */
export function mountOutside(): Mount | null {
  const volume = allocateVolume();
  if (!volume) return null;
  volume.outside = true;
  return mountTop(volume, mirrorInode(volume));
}

function mountTop(volume: Volume, inode: Inode | null): Mount | null {
  const top = inode ? allocateDentry(null, 0, 0, inode) : null;
  if (!top) {
    if (inode) releaseInode(inode);
    freeRecord(volume);
    return null;
  }
  top.linked = true;
  volume.root = top;
  if (!volume.outside) countName(top.inode, null);
  const mount = allocateMount(top);
  if (!mount) destroyVolume(volume);
  return mount;
}
