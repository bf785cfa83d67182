// Makes and frees in-memory inodes. ../objects/tree.ts tells how long an inode lives.

import { FS_NOATIME_FL, FS_NODUMP_FL, S_IFDIR, S_IFIFO, S_IFLNK, S_IFMT, S_IFREG } from "../abi/linux";
import { now } from "../objects/clock";
import { freeDentry } from "../objects/dentry";
import { allocateInode, freeInode } from "../objects/inode";
import { kernel } from "../objects/kernel";
import { Symlink } from "../objects/symlink";
import { current } from "../objects/task";
import { willFree } from "../objects/tracker";
import { Dentry, Directory, Inode, Special, Volume } from "../objects/tree";
import { chargeInodes } from "../objects/volume";
import { freeContents } from "./contents";
import { Fifo } from "./fifo";
import { RegularFile } from "./regular-file";

const INHERITED_FLAGS = FS_NODUMP_FL | FS_NOATIME_FL;

/** Returns a new inode, owned by the caller and with no name, or null. The caller has checked `kernel.freeInodes`. */
export function createInode(volume: Volume, mode: i32): Inode | null {
  const inode = allocateInode(volume, mode, recordSize(mode & S_IFMT));
  if (!inode) return null;
  inode.ino = ++volume.lastIno;
  inode.uid = current.uid;
  inode.gid = current.gid;
  inode.atime = inode.mtime = inode.ctime = inode.birthtime = now();
  if (volume.metered) {
    chargeInodes(volume, 1);
    volume.orphans++;
  }
  return inode;
}

/** Like `createInode`, for an inode that inherits the flags of `directory`. */
export function createChild(directory: Inode, mode: i32, gid: u32): Inode | null {
  const inode = createInode(directory.volume, mode);
  if (!inode) return null;
  inode.gid = gid;
  inode.flags = directory.flags & (<u8>INHERITED_FLAGS);
  return inode;
}

/** Drops one hold on `inode`. This is the only place that frees an in-memory inode and its contents. */
export function releaseInode(inode: Inode): void {
  assert(inode.holders > 0, "an inode is released more often than held");
  if (--inode.holders) return;
  if (kernel.trackers) willFree(inode);
  const volume = inode.volume;
  if (inode.isRegular) freeContents(changetype<RegularFile>(inode));
  if (volume.metered) {
    assert(inode.nlink == 0, "an inode counts more links than it had names");
    chargeInodes(volume, -1);
    volume.orphans--;
  }
  freeInode(inode, recordSize(inode.type));
}

/** Frees `dentry` if it is unlinked and nothing holds it, and then its parent likewise. */
export function reap(dentry: Dentry | null): void {
  while (dentry && !dentry.holders && !dentry.linked) {
    const inode = dentry.inode;
    dentry = freeDentry(dentry);
    releaseInode(inode);
  }
}

function recordSize(type: i32): u32 {
  if (type == S_IFREG) return <u32>offsetof<RegularFile>();
  if (type == S_IFDIR) return <u32>offsetof<Directory>();
  if (type == S_IFLNK) return <u32>offsetof<Symlink>();
  return <u32>(type == S_IFIFO ? offsetof<Fifo>() : offsetof<Special>());
}
