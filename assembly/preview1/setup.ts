// The descriptors that a preview 1 guest starts with, and what the calls written in TypeScript ask about them.

import { EBADF } from "../abi/errno";
import { RIGHT_FD_READ, RIGHT_FD_WRITE, RIGHT_POLL_FD_READWRITE } from "../abi/preview1";
import { fileOf } from "../vfs/descriptors";
import { ALL_RIGHTS, begin, grant, rightsOf } from "./rights";

export { openStream } from "./stream-files";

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
