// The open files that stand for a guest's standard streams, and how /dev/stdin, /dev/stdout and /dev/stderr reach them.

import { EACCES, ENOENT, ENOMEM } from "../abi/errno";
import { O_TRUNC, S_IFCHR, S_IFIFO } from "../abi/linux";
import { RIGHT_FD_READ, RIGHT_FD_WRITE } from "../abi/preview1";
import { FIRST_STREAM_DEVICE, HOST_DESCRIPTOR, LIKE_A_TERMINAL, STDERR } from "../abi/streams";
import { reopen } from "../calls/open";
import { File, allocateFile } from "../objects/file";
import { kernel } from "../objects/kernel";
import { current } from "../objects/task";
import { Dentry, Special } from "../objects/tree";
import * as backing from "../vfs/backing";
import { close, fileOf, install, reserveDescriptor } from "../vfs/descriptors";
import { attachFile } from "../vfs/file";
import { rightsOf } from "./rights";
import * as streams from "./streams";

/** Opens standard stream 0, 1 or 2 as the next descriptor. abi/streams.ts lists the kinds. */
export function openStream(stream: i32, kind: i32, flags: i32): i32 {
  // A host descriptor is typed as a device and not a FIFO, so that the host, not the core, decides if it can seek.
  const type = kind == HOST_DESCRIPTOR ? S_IFCHR : S_IFIFO;
  const dentry = backing.createUnattached(kernel.streams.volume, type | 0o600);
  if (!dentry) return -ENOMEM;
  const fd = installStream(dentry, stream, kind == LIKE_A_TERMINAL, flags);
  if (fd >= 0) dentry.inode.nlink = 1;
  backing.reap(dentry);
  return fd;
}

/** Whether the host answers the calls on this file. */
export function isHostDescriptor(file: File | null): bool {
  return file != null && file.stream != 0 && file.inode.type == S_IFCHR;
}

export function streamNumber(file: File): i32 {
  return file.stream - 1;
}

export function isStreamDevice(file: File): bool {
  if (file.inode.type != S_IFCHR) return false;
  return changetype<Special>(file.inode).device - FIRST_STREAM_DEVICE <= <u32>STDERR;
}

/**
 * `fd` has just been opened on /dev/stdin, /dev/stdout or /dev/stderr. Replaces it by a descriptor for whatever the
 * guest's descriptor 0, 1 or 2 is now, and returns that. The new descriptor can do no more than the old one.
 */
export function followStreamDevice(fd: i32): i32 {
  const device = fileOf(fd)!;
  const flags = device.flags;
  const number = <i32>changetype<Special>(device.inode).device - FIRST_STREAM_DEVICE;
  const reading = device.readable;
  const writing = device.writable;
  close(fd);

  const original = fileOf(number);
  if (!original) return -ENOENT;
  if (!original.stream) return reopenWithRightsOf(original, flags, reading, writing);
  if (!(reading && original.readable) && !(writing && original.writable)) return -EACCES;
  if ((fd = installStream(original.dentry, streamNumber(original), original.terminal, flags)) < 0) return fd;
  const file = fileOf(fd)!;
  file.readable = reading && original.readable;
  file.writable = writing && original.writable;
  file.withheldRights = original.withheldRights;
  return fd;
}

/**
 * Closes the host's stream if no descriptor uses it any more. Call this last, after closing a host descriptor's file.
 */
export function closeStreamIfUnused(stream: i32): void {
  for (let fd = 0; fd < current.descriptorCapacity; fd++) {
    const file = fileOf(fd);
    if (file && streamNumber(file) == stream) return;
  }
  streams.close(stream);
}

/**
 * Reopens a file that the guest has put in a standard stream's place, as `freopen` does, with no more rights than it
 * had.
 */
function reopenWithRightsOf(original: File, flags: i32, reading: bool, writing: bool): i32 {
  const needed = (reading ? RIGHT_FD_READ : 0) | (writing || flags & O_TRUNC ? RIGHT_FD_WRITE : 0);
  if (needed & ~rightsOf(original)) return -EACCES;
  const withheld = original.withheldRights;
  const fd = reopen(original, flags);
  if (fd >= 0) fileOf(fd)!.withheldRights = withheld;
  return fd;
}

function installStream(dentry: Dentry, stream: i32, terminal: bool, flags: i32): i32 {
  const fd = reserveDescriptor();
  if (fd < 0) return fd;
  const file = allocateFile(flags);
  if (!file) return -ENOMEM;
  file.stream = stream + 1;
  file.terminal = terminal;
  attachFile(file, kernel.streams, dentry);
  install(fd, file);
  return fd;
}
