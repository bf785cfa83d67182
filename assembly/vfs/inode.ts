// The life of an inode.
//
// A name is a dentry (dentry.ts), and each dentry holds its inode. Whoever uses a file, be it a descriptor, a working
// directory or a mount, holds the dentry through which it came. So an inode has two counts:
//
//   nlink    the names that a walk can find, which is what stat shows
//   holders  the dentries that point here, those that have been unlinked but are still in use included
//
// Unlinking lowers nlink and nothing else. The dentry goes when its last user does, and `releaseInode`, the only
// place that frees an inode, runs when the last dentry has gone. That is why an open file outlives its name.

import { FS_APPEND_FL, FS_IMMUTABLE_FL, S_IFDIR, S_IFIFO, S_IFLNK, S_IFMT, S_IFREG } from "../abi/linux";
import { allocateZeroed, free } from "../memory/heap";
import { RegularFile, truncateContents } from "../tmpfs/contents";
import { Directory } from "../tmpfs/directory";
import { Fifo } from "../tmpfs/fifo";
import { Symlink, freeTarget } from "../tmpfs/symlink";
import { now } from "./clock";
import { DENTRY_SIZE, Dentry } from "./dentry";
import { kernel } from "./kernel";
import { Volume, chargeInodes } from "./volume";

export const PERMISSION_BITS = 0o7777;

@unmanaged
export class Inode {
  mode: u16;
  /** The FS_..._FL flags. */
  flags: u8;
  /** Made by O_TMPFILE without O_EXCL, so it may be given a name once although it has none. */
  linkable: bool;
  uid: u32;
  gid: u32;
  nlink: u32;
  holders: i32;
  volume: Volume;
  ino: u64;
  size: i64;
  atime: i64;
  mtime: i64;
  ctime: i64;
  birthtime: i64;

  get type(): i32 {
    return this.mode & S_IFMT;
  }
  get isDirectory(): bool {
    return this.type == S_IFDIR;
  }
  get isRegular(): bool {
    return this.type == S_IFREG;
  }
  get isSymlink(): bool {
    return this.type == S_IFLNK;
  }
  get isImmutable(): bool {
    return (this.flags & FS_IMMUTABLE_FL) != 0;
  }
  get isAppendOnly(): bool {
    return (this.flags & FS_APPEND_FL) != 0;
  }
}

/** A device or a socket's name. */
@unmanaged
export class Special extends Inode {
  device: u32;
}

function recordSize(type: i32): u32 {
  if (type == S_IFREG) return <u32>offsetof<RegularFile>();
  if (type == S_IFDIR) return <u32>offsetof<Directory>();
  if (type == S_IFLNK) return <u32>offsetof<Symlink>();
  return <u32>(type == S_IFIFO ? offsetof<Fifo>() : offsetof<Special>());
}

/** An inode's block begins with room for one dentry, so that finding a name and reaching its inode is one trip to memory. */
export function roomForName(inode: Inode): Dentry {
  return changetype<Dentry>(changetype<usize>(inode) - DENTRY_SIZE);
}

/** Returns an inode with no name and one holder. On a metered volume the caller has checked that there is room. */
export function allocateInode(volume: Volume, mode: i32): Inode | null {
  const block = allocateZeroed(DENTRY_SIZE + recordSize(mode & S_IFMT));
  if (!block) return null;
  const inode = changetype<Inode>(block + DENTRY_SIZE);
  inode.mode = <u16>mode;
  inode.volume = volume;
  inode.holders = 1;
  if (volume.metered) {
    chargeInodes(volume, 1);
    volume.orphans++;
  } else if (volume.outside) {
    kernel.spareMirrors--;
  }
  return inode;
}

export function releaseInode(inode: Inode): void {
  assert(inode.holders > 0, "an inode is released more often than held");
  if (--inode.holders) return;
  const volume = inode.volume;
  if (inode.isRegular) truncateContents(changetype<RegularFile>(inode), 0);
  else if (inode.isSymlink) freeTarget(changetype<Symlink>(inode));
  if (volume.metered) {
    assert(inode.nlink == 0, "an inode counts more links than it had names");
    chargeInodes(volume, -1);
    volume.orphans--;
  } else if (volume.outside) {
    kernel.spareMirrors++;
  }
  free(changetype<usize>(roomForName(inode)), DENTRY_SIZE + recordSize(inode.type));
}

export function markChanged(inode: Inode): void {
  inode.ctime = now();
  kernel.changeCount++;
}

export function markModified(inode: Inode): void {
  markChanged(inode);
  inode.mtime = inode.ctime;
}
