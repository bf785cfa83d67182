// What Linux's /proc can do for a descriptor. Each function returns undefined where /proc is missing or forbidden.

import { closeSync, constants, fstatSync, openSync, readFileSync, readlinkSync } from "node:fs";

const ACCESS_MODE = constants.O_WRONLY | constants.O_RDWR;

/** The descriptor's offset, and its flags with the host's values. */
export function descriptorInfo(fd: number): { offset: bigint; flags: number } | undefined {
  return inProc(() => {
    const [, offset, flags] = /^pos:\s*(\d+)\nflags:\s*(\d+)/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, "latin1"))!;
    return { offset: BigInt(offset), flags: parseInt(flags, 8) };
  });
}

/**
 * Opens a pipe or terminal again, with O_NONBLOCK. Unlike a duplicate, the new descriptor has flags of its own, so no
 * other program notices. This fails for a socket, for another user's pipe, and for writing to a FIFO with no reader.
 */
export function reopenNonblocking(fd: number): number | undefined {
  return inProc(() => {
    const access = descriptorInfo(fd)!.flags & ACCESS_MODE;
    const reopened = openSync(`/proc/self/fd/${fd}`, access | constants.O_NONBLOCK | constants.O_NOCTTY);
    const [original, copy] = [fd, reopened].map((each) => fstatSync(each, { bigint: true }));
    if (original.dev === copy.dev && original.ino === copy.ino) return reopened;
    closeSync(reopened);
    return undefined;
  });
}

/** Whether the descriptor came from pipe(2), and not from opening a FIFO. */
export function isAnonymousPipe(fd: number): boolean | undefined {
  return inProc(() => readlinkSync(`/proc/self/fd/${fd}`).startsWith("pipe:"));
}

function inProc<T>(work: () => T): T | undefined {
  try {
    return process.platform === "linux" ? work() : undefined;
  } catch {
    return undefined;
  }
}
