// Operations on open in-memory files. Each passes the work to the code for that type of file.

import { ENOTTY, ENXIO } from "../abi/errno";
import { S_IFCHR, S_IFIFO } from "../abi/linux";
import { File } from "../objects/file";
import { Symlink } from "../objects/symlink";
import { Directory, Inode, Special } from "../objects/tree";
import { hasDriver, readDevice, refuseIoctl, writeDevice } from "./devices";
import { Fifo, closeFifo, openFifo, readFifo, writeFifo } from "./fifo";
import { RegularFile } from "./regular-file";

/** What tmpfs counts in a directory's size for each entry, `.` and `..` included. */
const BYTES_PER_ENTRY = 20;

export function open(file: File, inode: Inode): i32 {
  if (!inode.isSpecial) return 0;
  if (inode.type == S_IFIFO) return openFifo(changetype<Fifo>(inode), file);
  return hasDriver(changetype<Special>(inode)) ? 0 : -ENXIO;
}

export function close(file: File): void {
  if (file.inode.type == S_IFIFO && !file.stream) closeFifo(changetype<Fifo>(file.inode), file);
}

export function readSpecial(file: File, user: usize, length: i32): i32 {
  const inode = file.inode;
  if (inode.type == S_IFIFO) return readFifo(changetype<Fifo>(inode), file, user, length);
  return readDevice(changetype<Special>(inode), user, length);
}

export function writeSpecial(file: File, user: usize, length: i32): i32 {
  const inode = file.inode;
  if (inode.type == S_IFIFO) return length ? writeFifo(changetype<Fifo>(inode), file, user, length) : 0;
  return writeDevice(changetype<Special>(inode), length);
}

/** Returns 0 if the inode can have the flags of ioctl_iflags(2), or else the error that Linux gives for that ioctl. */
export function mayHaveFlags(inode: Inode): i32 {
  if (!inode.isSpecial) return 0;
  return inode.type == S_IFCHR ? refuseIoctl(changetype<Special>(inode)) : -ENOTTY;
}

export function sizeOf(inode: Inode): i64 {
  return inode.isDirectory ? (<i64>changetype<Directory>(inode).count + 2) * BYTES_PER_ENTRY : inode.size;
}

export function blocksOf(inode: Inode): u32 {
  if (inode.isSymlink) return changetype<Symlink>(inode).blocks;
  return inode.isRegular ? changetype<RegularFile>(inode).blocks : 0;
}
