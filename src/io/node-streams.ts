// The host's descriptors as standard streams.
//
// Node has no synchronous poll(2). A read that may wait for ever just blocks. For one with a time limit, the descriptor
// is made non-blocking, as `process.stdin` would make it, and is tried between sleeps that lengthen to LONGEST_NAP.

import { fstatSync, readSync, writeSync } from "node:fs";
import { createRequire } from "node:module";
import { errnoOf, hasCode } from "../base/errors.js";
import { sleep } from "./sleep.js";
import { type Sink, type Source, StreamError } from "./source-sink.js";

const SHORTEST_NAP = 0.05;
const LONGEST_NAP = 10;

// node:net and node:tty take milliseconds to load, and few runs need them.
const require = createRequire(import.meta.url);
const nonblocking = new Map<number, unknown>();

export function descriptorSource(fd: number): Source {
  return {
    terminal: isTerminal(fd),
    pull(size, timeout) {
      if (timeout !== Infinity) makeNonblocking(fd);
      const buffer = new Uint8Array(size);
      const count = whenReady(timeout, () => readSync(fd, buffer));
      return count === undefined ? undefined : buffer.subarray(0, count);
    },
  };
}

export function descriptorSink(fd: number): Sink {
  return {
    terminal: isTerminal(fd),
    push(bytes) {
      for (let at = 0; at < bytes.length;) at += whenReady(Infinity, () => writeSync(fd, bytes, at))!;
    },
  };
}

/** The descriptor may have been made non-blocking by anyone who shares it. */
function whenReady(timeout: number, transfer: () => number): number | undefined {
  const deadline = performance.now() + timeout;
  for (let nap = SHORTEST_NAP; ; nap = Math.min(2 * nap, LONGEST_NAP)) {
    try {
      return transfer();
    } catch (error) {
      // Windows reports the end of a pipe as an error.
      if ((error as NodeJS.ErrnoException).code === "EOF") return 0;
      if (!hasCode(error, "EAGAIN", "EINTR")) throw new StreamError(errnoOf(error));
    }
    const left = deadline - performance.now();
    if (left <= 0) return undefined;
    sleep(Math.min(nap, left));
  }
}

function isTerminal(fd: number): boolean {
  try {
    return fstatSync(fd).isCharacterDevice() && (require("node:tty") as typeof import("node:tty")).isatty(fd);
  } catch {
    return false;
  }
}

/** Opening a stream on the descriptor is the only way that Node offers. The stream itself never reads. */
function makeNonblocking(fd: number): void {
  if (nonblocking.has(fd)) return;
  try {
    const { Socket } = require("node:net") as typeof import("node:net");
    const { ReadStream } = require("node:tty") as typeof import("node:tty");
    const stream = isTerminal(fd) ? new ReadStream(fd) : new Socket({ fd, readable: false, writable: false });
    nonblocking.set(fd, stream.unref());
  } catch {
    // It is a file or a device, which never keeps a reader waiting, or it is not open, which the read will say.
  }
}
