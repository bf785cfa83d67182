// The descriptors that a preview 1 guest starts with, and what the calls written in TypeScript ask about them.

import { EBADF, ENOMEM } from "../abi/errno";
import { O_RDONLY, O_WRONLY, S_IFIFO } from "../abi/linux";
import { RIGHT_FD_READ, RIGHT_FD_WRITE, RIGHT_POLL_FD_READWRITE } from "../abi/preview1";
import { allocateFile } from "../objects/file";
import { kernel } from "../objects/kernel";
import * as backing from "../vfs/backing";
import { fileOf, install, reserveDescriptor } from "../vfs/descriptors";
import { attachFile } from "../vfs/file";
import { ALL_RIGHTS, begin, grant, rightsOf } from "./rights";

/** Opens standard stream 0, 1 or 2 as the next descriptor. It looks like a pipe, but its bytes go to the host. */
export function openStream(stream: i32, terminal: bool): i32 {
  const fd = reserveDescriptor();
  if (fd < 0) return fd;
  const dentry = backing.createUnattached(kernel.streams.volume, S_IFIFO | 0o600);
  if (!dentry) return -ENOMEM;
  const file = allocateFile(stream ? O_WRONLY : O_RDONLY);
  if (file) {
    dentry.inode.nlink = 1;
    file.stream = stream + 1;
    file.terminal = terminal;
    attachFile(file, kernel.streams, dentry);
    install(fd, file);
  }
  backing.reap(dentry);
  return file ? fd : -ENOMEM;
}

export function markPreopen(fd: i32, index: i32): void {
  const file = fileOf(fd)!;
  file.preopen = index + 1;
  grant(file, ALL_RIGHTS, ALL_RIGHTS);
}

/** The index of the preopen that `fd` is, or EBADF. */
export function preopenOf(fd: i32): i32 {
  const file = fileOf(fd);
  return file && file.preopen ? file.preopen - 1 : -EBADF;
}

/** The number of the standard stream that `fd` is, or EBADF. */
export function streamOf(fd: i32): i32 {
  const file = fileOf(fd);
  return file && file.stream ? file.stream - 1 : -EBADF;
}

export function mayPoll(fd: i32, forWriting: bool): i32 {
  const error = begin(fd, RIGHT_POLL_FD_READWRITE);
  if (error) return error;
  const file = fileOf(fd);
  return file && rightsOf(file) & (forWriting ? RIGHT_FD_WRITE : RIGHT_FD_READ) ? 0 : -EBADF;
}
