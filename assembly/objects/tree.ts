// The records that make up the tree of files. They refer to each other, so they are declared together.
//
// A name is a dentry, and each dentry holds its inode. Whatever uses a file, be it a descriptor, a working directory or
// a mount, holds the dentry through which it reached the file. So an inode has two counts:
//
//   nlink    the names that a walk can find, which is what stat shows
//   holders  the dentries that point to it, including those that have been unlinked but are still in use
//
// Unlinking lowers nlink and nothing else. A dentry is freed when its last user lets go, and an inode when its last
// dentry is freed. That is why an open file outlives its name.

import { FS_APPEND_FL, FS_IMMUTABLE_FL, S_IFBLK, S_IFCHR, S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } from "../abi/linux";

export const PERMISSION_BITS = 0o7777;

@unmanaged
export class Inode {
  mode: u16;
  /** The FS_..._FL flags. */
  flags: u8;
  /** Set for a file made by O_TMPFILE without O_EXCL. linkat may give such a file a name even though its nlink is 0. */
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
  get isDevice(): bool {
    return this.type == S_IFCHR || this.type == S_IFBLK;
  }
  /** A FIFO, a device or a socket. Writing to one changes nothing on its volume. */
  get isSpecial(): bool {
    return !this.isRegular && !this.isDirectory && !this.isSymlink;
  }
  get isImmutable(): bool {
    return (this.flags & FS_IMMUTABLE_FL) != 0;
  }
  get isAppendOnly(): bool {
    return (this.flags & FS_APPEND_FL) != 0;
  }
}

/** The inode of a device or a socket. */
@unmanaged
export class Special extends Inode {
  device: u32;
}

/** The inode of a directory. directory.ts manages its table of entries. */
@unmanaged
export class Directory extends Inode {
  /** 0 while there are no entries. */
  table: usize;
  /** The count of buckets, a power of two. */
  buckets: i32;
  count: i32;
  /** The slots that hold an entry or once did. */
  slotsUsed: i32;
  cookiesIssued: u64;
}

/** A name in a directory. */
@unmanaged
export class Dentry {
  /** A dentry holds its parent even after it is unlinked, so that `..` still works. Null at the top of a volume. */
  parent: Dentry | null;
  inode: Inode;
  /** Counts open files, working directories, mounts, the cache of a store's names, and the dentries below this one. */
  holders: i32;
  hash: u32;
  /** Its place in the parent's listing. */
  slot: i32;
  /** The mounts on this name. There can be several, since bind mounts can show the name in several places. */
  coveredBy: Mount | null;
  /** Points just past this record if the name is short. */
  name: usize;
  nameLength: u16;
  /**
   * Whether the name is still in its directory. A directory that is not linked has been removed, and takes no new
   * names.
   */
  linked: bool;
  /** A copy of `inode.volume.outside`, kept here because every step of a walk needs it. */
  outside: bool;

  get directory(): Directory {
    assert(this.inode.isDirectory, "a file is taken for a directory");
    return changetype<Directory>(this.inode);
  }
}

/** One tree of files, which any number of mounts can show: Linux's superblock. */
@unmanaged
export class Volume {
  root: Dentry;
  device: u32;
  mountCount: i32;
  /** The files are a store's, and the core's records only mirror them. Only vfs/backing.ts branches on this. */
  outside: bool;
  /** For a store, the id of the thread that mounted it. Other threads ask that one, except for a host directory. */
  keeper: i32;
  /** Counts the files that have an `opener`. */
  opened: i32;
  /** Nothing else changes the store, so its answers are remembered. See ../mirror/recall.ts. */
  cached: bool;
  /** Its inodes count against `maxInodes`. */
  metered: bool;
  readOnly: bool;
  /** Counts the files that are open for writing, through any mount. */
  writers: i32;
  /** Counts the inodes that have lost their last name and are still held. */
  orphans: i32;
  /** This volume's share of the limits. */
  blocks: i32;
  inodes: i32;
  lastIno: u64;
}

/** Shows part of a volume at a place in the tree. */
@unmanaged
export class Mount {
  volume: Volume;
  root: Dentry;
  /**
   * Where the mount is attached. The mount holds a reference to each. Both are null in the first mount, and after
   * detaching.
   */
  parent: Mount | null;
  mountPoint: Dentry | null;
  /** The next in `kernel.mounts`. */
  next: Mount | null;
  /** The next in `mountPoint.coveredBy`. */
  nextOnPoint: Mount | null;
  /** Counts open files, working directories and the mounts on this one, plus one while it is attached. */
  holders: i32;
  writers: i32;
  /** For a mount that `addLevelsAboveRoot` made, how many `..` lead to it from `/`. Otherwise 0. */
  levelAboveRoot: i32;
  attached: bool;
  readOnly: bool;
  noDevices: bool;
  noExecution: bool;

  get writable(): bool {
    return !this.readOnly && !this.volume.readOnly;
  }
}
