import { O_ACCMODE, O_APPEND, O_NONBLOCK, O_PATH, O_RDONLY, O_RDWR, O_WRONLY, S_IFIFO } from "../abi/linux";
import { allocateRecord, freeRecord } from "../memory/heap";
import * as outside from "../mirror/outside";
import { Fifo, closeFifo } from "../tmpfs/fifo";
import { Dentry, releaseDentry } from "./dentry";
import { Inode } from "./inode";
import { Mount, releaseMount } from "./mount";
import { current } from "./task";

/** What a descriptor refers to. It holds its dentry and mount, and knows no path. */
@unmanaged
export class File {
  mount: Mount;
  dentry: Dentry;
  inode: Inode;
  /** The O_ flags. */
  flags: i32;
  /** In a directory, the cookie from which `getdents` goes on. */
  position: i64;
  /** Where in its directory the last entry listed was. */
  lastSlot: i32;
  /** `Task.credentialsVersion` when it was opened. */
  openedAs: u32;
  readable: bool;
  writable: bool;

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
  /** Keeps its mount from becoming read-only. Writing to a FIFO or a device changes nothing on the volume. */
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

export function attachFile(file: File, mount: Mount, dentry: Dentry): void {
  file.mount = mount;
  file.dentry = dentry;
  file.inode = dentry.inode;
  mount.holders++;
  dentry.holders++;
  if (file.isWriter) addWriters(mount, 1);
}

export function closeFile(file: File): void {
  if (file.dentry.outside) outside.close(file);
  else if (file.inode.type == S_IFIFO && !file.stream) closeFifo(changetype<Fifo>(file.inode), file);
  if (file.isWriter) addWriters(file.mount, -1);
  releaseDentry(file.dentry);
  releaseMount(file.mount);
  freeRecord(file);
}

function addWriters(mount: Mount, count: i32): void {
  mount.writers += count;
  mount.volume.writers += count;
}
