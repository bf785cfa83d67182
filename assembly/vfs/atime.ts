import { FS_NOATIME_FL } from "../abi/linux";
import { now } from "./clock";
import { Inode } from "./inode";
import { kernel } from "./kernel";
import { Mount } from "./mount";

const DAY: i64 = 86_400_000_000_000;

/** Linux's default, relatime. The last known time stands in for the clock, so that most reads never ask for it. */
export function markAccessed(mount: Mount, inode: Inode): void {
  const atime = inode.atime;
  if (atime > inode.mtime && atime > inode.ctime && kernel.lastTimestamp - atime < DAY) return;
  if (mount.writable && !(inode.flags & FS_NOATIME_FL) && !inode.volume.outside) inode.atime = now();
}
