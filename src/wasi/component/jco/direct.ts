// jco moves a stream's bytes one by one through arrays, and waits for a timer at each read and write. When the other
// end of a guest's stream is ours, and is ready, repairs.ts uses this file to copy straight to or from the guest's
// memory.

import type { Eventual } from "../store-calls.js";
import { type HostQueue, type StreamEnd, completed } from "./internals.js";

/** Our end of a stream that the guest reads. */
export interface DirectSource {
  /** Returns between 1 and `count` bytes, or nothing to have jco take them through the stream's iterator. */
  take(count: number): Uint8Array | undefined;
  /** The guest has dropped its end. jco reports that too, but later. */
  dropped(): void;
}

/** Our end of a stream that the guest writes. */
export interface DirectSink {
  /** Returns how many of `bytes` were written, or 0 to have jco deliver them to the pending read. */
  give(bytes: Uint8Array): Eventual<number>;
  /** Whether `give` may return a promise. */
  mayWait(): boolean;
  dropped(): void;
}

/** Both maps are keyed by the object that stands for the stream in a call. */
export const directSources = new WeakMap<object, DirectSource>();
export const directSinks = new WeakMap<object, DirectSink>();

/**
 * Lets the guest read straight from `source`, but only while `queue` is empty, so that no read overtakes the bytes that
 * a cancelled read left there.
 */
export function readDirectly(end: StreamEnd, source: DirectSource, queue: HostQueue): void {
  const { copy, drop } = end;
  end.copy = (request) => {
    const { memory, ptr, count } = request;
    const isNext = isQuiet(end) && queue.length === 0 && !queue.reading;
    const bytes = memory && count > 0 && isNext ? source.take(count) : undefined;
    if (!bytes) return copy.call(end, request);
    new Uint8Array(memory!.buffer, ptr, bytes.length).set(bytes);
    return completed(bytes.length);
  };
  end.drop = (...args) => {
    drop.apply(end, args);
    source.dropped();
  };
}

/** `sink` gives our end, once the host has begun to read the stream. */
export function writeDirectly(end: StreamEnd, sink: () => DirectSink | undefined): void {
  const { copy, drop, hasPendingBuffer } = end;
  /**
   * If the host's pending read has received nothing yet, all earlier bytes have been written, so a direct write keeps
   * the order.
   */
  const idleSink = (): DirectSink | undefined =>
    isQuiet(end) && end.getPendingBufferMeta().buffer?.processed === 0 ? sink() : undefined;

  // If a read is pending, jco takes it that a synchronous write cannot block, and makes it where it could not suspend.
  end.hasPendingBuffer = () => !sink()?.mayWait() && hasPendingBuffer.call(end);
  end.copy = (request) => {
    const { memory, ptr, count } = request;
    const written = memory && count > 0 && idleSink()?.give(new Uint8Array(memory.buffer, ptr, count));
    if (written instanceof Promise) return finishLater(end, written, () => copy.call(end, request));
    return written ? completed(written) : copy.call(end, request);
  };
  end.drop = (...args) => {
    const idle = idleSink();
    drop.apply(end, args);
    idle?.dropped();
  };
}

/**
 * Has jco block the guest's write until the bytes are `written`, without offering them to the reader. They are on their
 * way to a store, so a cancellation waits for them too.
 */
function finishLater(end: StreamEnd, written: Promise<number>, copy: () => unknown): unknown {
  const { _transfer, cancel } = end;
  end.cancel = () => {};
  end._transfer = ({ buffer, onCopyDoneFn }) =>
    void written.then((count) => {
      end.cancel = cancel;
      buffer.processed = count;
      // If the write failed, the host has dropped its end, and jco has told the guest.
      if (count > 0 && !end.isDropped()) onCopyDoneFn(completed(0));
    });
  try {
    return copy();
  } finally {
    end._transfer = _transfer;
  }
}

function isQuiet(end: StreamEnd): boolean {
  return end.isIdleState() && !end.hasPendingEvent() && !end.isPeerDropped();
}
