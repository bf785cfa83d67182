// wasi_unstable, the snapshot before preview 1. It differs in the order of `whence`, and in two records.

import { EFAULT } from "../../../assembly/abi/errno.js";
import { SEEK_CUR, SEEK_END, SEEK_SET } from "../../../assembly/abi/linux.js";
import { FILESTAT_BYTES, FILESTAT_NLINK, FILESTAT_SIZE } from "../../../assembly/abi/preview1.js";
import type { GuestMemory } from "./guest-memory.js";
import type { WASICall, WASIImport } from "./signatures.js";

export const UNSTABLE_CLOCK_PADDING = 8;
const WHENCE = [SEEK_CUR, SEEK_END, SEEK_SET];
/** wasi_unstable's filestat has a 32-bit link count, so the later fields come 8 bytes earlier. */
const OLD_NLINK = 20;
const OLD_SIZE = 24;
const OLD_FILESTAT_BYTES = 56;

export function unstableCalls(calls: WASIImport, memory: GuestMemory): Partial<WASIImport> {
  const { fd_seek, fd_filestat_get, path_filestat_get } = calls;

  /**
   * Preview 1's filestat is longer than the guest's buffer, so it is written to the start of the guest's memory, which
   * is then restored.
   */
  function withOldFilestat(call: WASICall): WASICall {
    return (...args: number[]) => {
      const pointer = args.pop()!;
      const borrowed = memory.bytes(0, FILESTAT_BYTES);
      const target = memory.bytes(pointer, OLD_FILESTAT_BYTES);
      if (!borrowed || !target) return EFAULT;
      const saved = borrowed.slice();
      const errno = call(...args, 0);
      const filestat = borrowed.slice();
      borrowed.set(saved);
      filestat.copyWithin(OLD_NLINK, FILESTAT_NLINK, FILESTAT_NLINK + 4).copyWithin(OLD_SIZE, FILESTAT_SIZE);
      if (!errno) target.set(filestat.subarray(0, OLD_FILESTAT_BYTES));
      return errno;
    };
  }

  return {
    fd_seek: (fd: number, offset: bigint, whence: number, result: number) =>
      fd_seek(fd, offset, WHENCE[whence] ?? -1, result),
    fd_filestat_get: withOldFilestat(fd_filestat_get),
    path_filestat_get: withOldFilestat(path_filestat_get),
  };
}
