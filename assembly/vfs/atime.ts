import { FS_NOATIME_FL } from "../abi/linux";
import { now } from "../objects/clock";
import { kernel } from "../objects/kernel";
import { Inode, Mount } from "../objects/tree";
import * as backing from "./backing";
import { prepareChange } from "./notify";

const DAY: i64 = 86_400_000_000_000;

/**
 * Linux's default rule, relatime: the access time moves only if it is older than the last change, or a day old. Its age
 * is measured against the last timestamp that was made, so that most reads never ask the host for the time.
 */
export function markAccessed(mount: Mount, inode: Inode): void {
  const atime = inode.atime;
  if (atime > inode.mtime && atime > inode.ctime && kernel.lastTimestamp - atime < DAY) return;
  if (!mount.writable || inode.flags & FS_NOATIME_FL || !backing.isInMemory(inode.volume)) return;
  prepareChange(inode);
  inode.atime = now();
}
