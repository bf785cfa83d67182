// Opens a guest's standard streams, and moves bytes between them and the guest's memory.

import { EAGAIN } from "../../../assembly/abi/errno.js";
import { O_APPEND, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY, SEEK_END } from "../../../assembly/abi/linux.js";
import * as streams from "../../../assembly/abi/streams.js";
import { errnoError, errnoName } from "../../base/errors.js";
import type { Result } from "../../core/calls.js";
import type { HostDescriptor } from "../../io/descriptor.js";
import { type Sink, type Source, StreamError } from "../../io/streams.js";
import { restartAfter, Wait } from "../../io/waiting.js";
import type { Guest } from "../guest/guest.js";
import type { GuestMemory } from "./guest-memory.js";
import { Iovecs, lendIfShort } from "./stream-iovecs.js";
import { ONE_TURN, type Suspension } from "./suspension.js";

export interface StreamContext {
  guest: Guest;
  memory: GuestMemory;
  suspension: Suspension;
}

export type StreamImports = Record<string, (...args: never[]) => unknown>;

const STREAMS = [streams.STDIN, streams.STDOUT, streams.STDERR];

/**
 * Saves allocating for each small transfer. It is safe to reuse, since a host descriptor keeps no reference to the
 * bytes.
 */
const spare = new Uint8Array(16_384);

export function openStandardStreams(guest: Guest): void {
  // A terminal can be read through standard output. So the streams work both ways only if all three are host
  // descriptors; otherwise a guest that was given other input could still read the keyboard.
  const bothWays = STREAMS.every((stream) => descriptorOf(guest, stream));
  for (const stream of STREAMS) {
    const { descriptor, terminal } = endOf(guest, stream);
    const kind = descriptor ? streams.HOST_DESCRIPTOR : terminal ? streams.LIKE_A_TERMINAL : streams.LIKE_A_PIPE;
    const access = bothWays ? O_RDWR : stream === streams.STDIN ? O_RDONLY : O_WRONLY;
    const flags = access | (descriptor?.startsNonblocking ? O_NONBLOCK : 0);
    const fd = guest.task.enter().openStream(stream, kind, flags);
    if (fd < 0) throw errnoError(errnoName(-fd), "open", `standard stream ${stream}`);
  }
}

export function descriptorOf(guest: Guest, stream: number): HostDescriptor | undefined {
  return endOf(guest, stream).descriptor;
}

function endOf(guest: Guest, stream: number): Source | Sink {
  return stream === streams.STDIN ? guest.stdin.source : stream === streams.STDOUT ? guest.stdout : guest.stderr;
}

/** The imports that move bytes. assembly/preview1/streams.ts declares them. */
export function transferCalls(context: StreamContext): StreamImports {
  const { guest, memory } = context;
  const iovecsOf = (count: number): Iovecs => new Iovecs(guest, memory, count);
  return {
    read: (stream: number, count: number, flags: number) =>
      catchingStreamErrors(() => read(context, stream, iovecsOf(count), flags)),
    write(stream: number, count: number, flags: number) {
      try {
        return write(context, stream, count, flags);
      } catch (error) {
        return failureOf(error);
      }
    },
    readAt: (stream: number, count: number, offset: bigint) =>
      catchingStreamErrors(() => fill(iovecsOf(count), (into) => descriptorOf(guest, stream)!.pread(into, offset))!),
    writeAt: (stream: number, count: number, offset: bigint) =>
      catchingStreamErrors(() => descriptorOf(guest, stream)!.pwrite(lend(iovecsOf(count)), offset)),
  };
}

/** A guest that cannot be suspended waits inside the stream's own read, which saves making the call twice. */
function read({ guest, suspension }: StreamContext, stream: number, iovecs: Iovecs, flags: number): Result {
  const restarted = suspension.takeRestarted();
  const maySuspend = suspension.allows("fd_read");
  const mayWait = !(flags & O_NONBLOCK);
  const timeout = mayWait && !maySuspend ? Infinity : 0;
  const descriptor = descriptorOf(guest, stream);
  const count = descriptor ? fill(iovecs, (into) => descriptor.read(into, timeout)) : pull(guest, iovecs, timeout);
  if (count !== undefined) return count;
  if (maySuspend && mayWait) return restartAfter(new Wait(Infinity, guest.stdin.waking));
  // Even a read that may not wait yields to the event loop once, because input can only arrive while the loop turns.
  return maySuspend && !restarted ? restartAfter(ONE_TURN) : -EAGAIN;
}

function write({ guest, memory, suspension }: StreamContext, stream: number, count: number, flags: number): Result {
  const sink = endOf(guest, stream) as Sink;
  if (suspension.allows("fd_write")) {
    const restarted = suspension.takeRestarted();
    if (sink.full?.()) return restartAfter(new Wait(Infinity, { notify: (wake) => void sink.drained!().then(wake) }));
    if (!restarted && suspension.sliceOver) return restartAfter(ONE_TURN);
  }
  const { descriptor } = sink;
  if (descriptor) {
    const bytes = lendIfShort(guest.task.core, memory, count) ?? lend(new Iovecs(guest, memory, count));
    // The flag is set only if the guest has opened /dev/stdout or /dev/stderr for appending.
    if (flags & O_APPEND && descriptor.seekable) descriptor.seek(0n, SEEK_END);
    return descriptor.write(bytes, flags & O_NONBLOCK ? 0 : Infinity) ?? -EAGAIN;
  }
  const iovecs = new Iovecs(guest, memory, count);
  if (iovecs.size > 0) sink.push(iovecs.gather(new Uint8Array(iovecs.size)));
  return iovecs.size;
}

function pull({ stdin }: Guest, iovecs: Iovecs, timeout: number): number | undefined {
  if (iovecs.size === 0) return 0;
  const bytes = stdin.read(iovecs.size, timeout);
  if (bytes) iovecs.scatter(bytes);
  return bytes?.length;
}

/** Fills the guest's buffers with one call of `read`. */
function fill(iovecs: Iovecs, read: (into: Uint8Array) => number | undefined): number | undefined {
  const { only } = iovecs;
  if (only) return read(only);
  const buffer = temporary(iovecs.size);
  const count = read(buffer);
  if (count) iovecs.scatter(buffer.subarray(0, count));
  return count;
}

/** The guest's bytes in one piece, so that one write takes them all. They are valid until the guest runs again. */
function lend(iovecs: Iovecs): Uint8Array {
  return iovecs.only ?? iovecs.gather(temporary(iovecs.size));
}

function temporary(size: number): Uint8Array {
  return size <= spare.length ? spare.subarray(0, size) : new Uint8Array(size);
}

export function catchingStreamErrors<T>(transfer: () => T): T | Result {
  try {
    return transfer();
  } catch (error) {
    return failureOf(error);
  }
}

function failureOf(error: unknown): Result {
  if (error instanceof StreamError) return -error.errno;
  throw error;
}
