import { O_ACCMODE, O_APPEND, O_NONBLOCK, O_PATH, O_RDONLY, O_RDWR, O_WRONLY } from "../abi/linux";
import { allocateRecord } from "../memory/heap";
import { current } from "./task";
import { Dentry, Inode, Mount } from "./tree";

/** What a descriptor refers to. It holds its dentry and mount, and knows no path. */
@unmanaged
export class File {
  /** Set before a store hears of the file, since a shared filesystem finds the store's thread through it. */
  mount: Mount;
  dentry: Dentry;
  inode: Inode;
  /** The O_ flags. */
  flags: i32;
  /** The offset of the next read or write. In a directory, the cookie from which `getdents` goes on. */
  position: i64;
  /** The slot of the entry that was listed last, which saves searching for the next. */
  lastSlot: i32;
  /** `Task.credentialsVersion` when it was opened. */
  openedAs: u32;
  /** How many of its holders there are beyond the first. Its descriptor is one, and so is each call in `holdFile`. */
  extraHolders: i32;
  /** For a file in a host directory of a shared filesystem, the id of the thread that opened it, and what it got. */
  opener: i32;
  hostDescriptor: i32;
  readable: bool;
  writable: bool;
  /** Its store has closed it already. */
  flushed: bool;
  /** It has read entries of a store's directory. */
  isListing: bool;

  // Preview 1 only.
  /** The stream is a terminal. */
  terminal: bool;
  /** 1 + the number of the host's standard stream that this is, or 0. */
  stream: i32;
  /** 1 + the index of the preopen that this is, or 0. */
  preopen: i32;
  /** The rights that would apply to this file, but that the descriptor lacks. */
  withheldRights: i32;
  inheritingRights: i32;

  get pathOnly(): bool {
    return (this.flags & O_PATH) != 0;
  }
  get appending(): bool {
    return (this.flags & O_APPEND) != 0;
  }
  get nonblocking(): bool {
    return (this.flags & O_NONBLOCK) != 0;
  }
  /** Whether this file stops its mount from becoming read-only. A FIFO or device does not, even if open for writing. */
  get isWriter(): bool {
    return this.writable && this.inode.isRegular;
  }
}

/** Returns a file that refers to nothing yet, or null. */
export function allocateFile(flags: i32): File | null {
  const file = allocateRecord<File>();
  if (!file) return null;
  const access = flags & O_PATH ? O_ACCMODE : flags & O_ACCMODE;
  file.flags = flags;
  file.readable = access == O_RDONLY || access == O_RDWR;
  file.writable = access == O_WRONLY || access == O_RDWR;
  file.openedAs = current.credentialsVersion;
  return file;
}
