// Tells which disks of Linux, macOS and the BSDs hide an open file that is deleted, and under which names.

import fs from "node:fs";
import type { NodeFsDirectory } from "../node-fs/directory.js";
import type { Habits, Host } from "../node-fs/disk/host.js";

const FUSE = /^\.(fuse_hidden[\da-f]{16}|ghost-ntfs-3g-\d{20})$/;
const NFS = /^\.nfs[\da-f]{24}$/;
const ON_OTHER_SYSTEMS = /^\.(fuse_hidden[\da-f]{16}|nfs\.[\da-f]{8}\.[\da-f]{4,8}|smbdelete[A-Z]{1,3}[\da-f.]+)$/;

/** By the type that Linux's statfs reports. Every other filesystem deletes as tmpfs does. */
const HIDDEN_NAMES: Record<number, RegExp> = { 0x65735546: FUSE, 0x6969: NFS };

export function linuxHost(): Host {
  return { habitsOf: byDevice((directory) => HIDDEN_NAMES[typeOfDisk(directory)]) };
}

/** Elsewhere the type is a number given out at boot, so any disk may be one that hides files. */
export function otherUnixHost(): Host {
  return { habitsOf: byDevice(() => ON_OTHER_SYSTEMS), respellsByRename: process.platform === "darwin" };
}

function byDevice(hiddenNamesIn: (directory: NodeFsDirectory) => RegExp | undefined): Host["habitsOf"] {
  const known = new Map<unknown, Habits | undefined>();
  return (directory) => {
    const { dev } = directory.lastSeen;
    if (!known.has(dev)) {
      const hiddenNames = hiddenNamesIn(directory);
      known.set(dev, hiddenNames && { hiddenNames });
    }
    return known.get(dev);
  };
}

function typeOfDisk(directory: NodeFsDirectory): number {
  try {
    return fs.statfsSync(directory.spelledSelf() as fs.PathLike).type;
  } catch {
    // Not every runtime has statfs, and not every disk answers it.
    return 0;
  }
}
