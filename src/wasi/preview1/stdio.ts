// Moves bytes between a guest's iovecs, which the core has checked and left in SCRATCH, and its standard streams.

import { SCRATCH } from "../../../assembly/abi/core.js";
import { EAGAIN } from "../../../assembly/abi/errno.js";
import { IOVEC_BUFFER, IOVEC_BYTES, IOVEC_LENGTH } from "../../../assembly/abi/preview1.js";
import type { Result } from "../../core/calls.js";
import type { Guest } from "../guest/guest.js";
import { LARGEST_WRITE, StreamError } from "../../io/streams.js";
import type { GuestMemory } from "./guest-memory.js";
import type { Suspension } from "./suspension.js";

export interface StreamContext {
  guest: Guest;
  memory: GuestMemory;
  suspension: Suspension;
}

interface Iovec {
  pointer: number;
  length: number;
}

const STDOUT = 1;
/** How often a suspended guest looks at a source that cannot wake it, in milliseconds. */
const POLLING_INTERVAL = 10;

export function readStream(context: StreamContext, count: number, mayWait: boolean): Result {
  const { guest, memory, suspension } = context;
  const restarted = suspension.takeRestarted();
  const maySuspend = suspension.allows("fd_read");
  const iovecs = takeIovecs(guest, count);
  const size = totalLength(iovecs);
  if (size === 0) return 0;
  return catchingStreamErrors(() => {
    const bytes = guest.stdin.read(size, mayWait && !maySuspend ? Infinity : 0);
    // Even a read that may not wait gives way once: input can only arrive while the event loop turns.
    if (!bytes && maySuspend && (mayWait || !restarted)) return -restartOnInput(context, mayWait ? Infinity : 0);
    if (!bytes) return -EAGAIN;
    forEachPiece(iovecs, bytes, (pointer, piece) => memory.view.range(pointer, piece.length).set(piece));
    return bytes.length;
  });
}

export function writeStream({ guest, memory, suspension }: StreamContext, stream: number, count: number): Result {
  const sink = stream === STDOUT ? guest.stdout : guest.stderr;
  if (suspension.allows("fd_write")) {
    const restarted = suspension.takeRestarted();
    if (sink.full?.()) return -suspension.restartAfter(Infinity, (wake) => void sink.drained!().then(wake));
    if (!restarted && suspension.sliceOver) return -suspension.restartAfter(0);
  }
  const iovecs = takeIovecs(guest, count);
  const size = Math.min(totalLength(iovecs), LARGEST_WRITE);
  if (size === 0) return 0;
  const bytes = new Uint8Array(size);
  forEachPiece(iovecs, bytes, (pointer, piece) => piece.set(memory.view.range(pointer, piece.length)));
  return catchingStreamErrors(() => {
    sink.push(bytes);
    return size;
  });
}

export function restartOnInput({ guest, suspension }: StreamContext, milliseconds: number): number {
  const { watch } = guest.stdin.source;
  return suspension.restartAfter(watch ? milliseconds : Math.min(milliseconds, POLLING_INTERVAL), watch);
}

export function catchingStreamErrors(transfer: () => Result): Result {
  try {
    return transfer();
  } catch (error) {
    if (error instanceof StreamError) return -error.errno;
    throw error;
  }
}

/** Before the embedder's code runs, since that may call the core and so reuse SCRATCH. */
function takeIovecs(guest: Guest, count: number): Iovec[] {
  const { data } = guest.task.core.view;
  return Array.from({ length: count }, (_, index) => ({
    pointer: data.getUint32(SCRATCH + index * IOVEC_BYTES + IOVEC_BUFFER, true),
    length: data.getUint32(SCRATCH + index * IOVEC_BYTES + IOVEC_LENGTH, true),
  }));
}

function totalLength(iovecs: Iovec[]): number {
  return iovecs.reduce((sum, { length }) => sum + length, 0);
}

function forEachPiece(iovecs: Iovec[], bytes: Uint8Array, move: (pointer: number, piece: Uint8Array) => void): void {
  let at = 0;
  for (const { pointer, length } of iovecs) move(pointer, bytes.subarray(at, (at += length)));
}
