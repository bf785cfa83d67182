// What kind of disk a directory is on, on Linux, macOS and the BSDs.

import fs from "node:fs";
import { unlessFailing } from "../../base/errors.js";
import type { NodeFsDirectory } from "../node-fs/directory.js";
import type { Habits, Host } from "../node-fs/disk/host.js";

const FUSE = /^\.(fuse_hidden[\da-f]{16}|ghost-ntfs-3g-\d{20})$/;
const NFS = /^\.nfs[\da-f]{24}$/;
const ON_OTHER_SYSTEMS = /^\.(fuse_hidden[\da-f]{16}|nfs\.[\da-f]{8}\.[\da-f]{4,8}|smbdelete[A-Z]{1,3}[\da-f.]+)$/;

/** The names under which a disk hides a deleted file that is open, by the type that Linux's statfs reports. */
const HIDDEN_NAMES: Record<number, RegExp> = { 0x65735546: FUSE, 0x6969: NFS };

/** tmpfs, ext2 to ext4, XFS, Btrfs, F2FS, ZFS and overlayfs. */
const LOCAL = [0x01021994, 0xef53, 0x58465342, 0x9123683e, 0xf2f52010, 0x2fc12fc1, 0x794c7630];

export function linuxHost(): Host {
  const diskOf = byDevice((directory) => {
    const type = typeOfDisk(directory.encodedSelf());
    const hiddenNames: RegExp | undefined = HIDDEN_NAMES[type];
    return { habits: hiddenNames && { hiddenNames }, isLocal: LOCAL.includes(type) };
  });
  return {
    habitsOf: (directory) => diskOf(directory).habits,
    stampsEveryChange: (directory) => diskOf(directory).isLocal,
  };
}

/** On other systems statfs's type number is assigned at boot, so assume that any disk may hide deleted files. */
export function otherUnixHost(): Host {
  const habitsOf = byDevice((): Habits => ({ hiddenNames: ON_OTHER_SYSTEMS }));
  return { habitsOf, respellsByRename: process.platform === "darwin" };
}

/** Calls `describe` once for each disk. */
function byDevice<Answer>(describe: (directory: NodeFsDirectory) => Answer): (directory: NodeFsDirectory) => Answer {
  const known = new Map<unknown, Answer>();
  return (directory) => {
    const { dev } = directory.lastSeen;
    if (!known.has(dev)) known.set(dev, describe(directory));
    return known.get(dev)!;
  };
}

/** Whether `path` is on a disk of this machine, of a kind that keeps Linux's modes and times. Linux only. */
export const isLocalDisk = (path: string): boolean => LOCAL.includes(typeOfDisk(path));

/** Not every runtime has statfs, and not every disk answers it. */
function typeOfDisk(path: string | Uint8Array): number {
  return unlessFailing(() => fs.statfsSync(path as fs.PathLike).type) ?? 0;
}
