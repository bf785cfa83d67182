// jco moves a stream's bytes one by one through arrays, and waits for a timer at each read and write. When the other
// end of a guest's stream is ours, and is ready, repairs.ts uses this file to copy straight to or from the guest's
// memory.

import type { Eventual } from "../../../base/promises.js";
import { type HostQueue, type StreamEnd, CANCELLED, COMPLETED, DROPPED, completed } from "./internals.js";

/** Bytes that a store has yet to give, or nothing if the stream ends there. It never rejects. */
export type Arrival = Promise<Uint8Array | undefined>;

type Finish = (count: number, result: number) => void;

/** Our end of a stream that the guest reads. */
export interface DirectSource {
  /** Returns between 1 and `count` bytes, or nothing to have jco take them through the stream's iterator. */
  take(count: number): Uint8Array | undefined | Arrival;
  /** The guest has cancelled the read that `arrival` was for, so the iterator must give those bytes next. */
  putBack(arrival: Arrival): void;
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
 * a cancelled read left there. `track` tells jco of a wait, which it would otherwise take for a deadlock.
 */
export function readDirectly(
  end: StreamEnd,
  source: DirectSource,
  queue: HostQueue,
  track: (wait: Arrival) => void,
): void {
  const { copy, drop } = end;
  end.copy = (request) => {
    const { memory, ptr, count } = request;
    const isNext = isQuiet(end) && queue.length === 0 && !queue.reading;
    const bytes = memory && count > 0 && isNext ? source.take(count) : undefined;
    if (!bytes) return copy.call(end, request);
    const deliver = (piece: Uint8Array): number => (new Uint8Array(memory!.buffer, ptr).set(piece), piece.length);
    if (bytes instanceof Uint8Array) return completed(deliver(bytes));
    return block(
      end,
      () => copy.call(end, request),
      (finish) => {
        let isCancelled = false;
        track(bytes);
        void bytes.then((piece) => isCancelled || (piece ? finish(deliver(piece), COMPLETED) : finish(0, DROPPED)));
        return () => {
          isCancelled = true;
          source.putBack(bytes);
          finish(0, CANCELLED);
        };
      },
    );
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
    if (!(written instanceof Promise)) return written ? completed(written) : copy.call(end, request);
    return block(
      end,
      () => copy.call(end, request),
      (finish) => {
        // If the write fails, the host drops its end, and jco tells the guest.
        void written.then((done) => finish(done, COMPLETED));
        // The bytes are on their way to the store, so a cancellation waits for them too.
        return () => {};
      },
    );
  };
  end.drop = (...args) => {
    const idle = idleSink();
    drop.apply(end, args);
    idle?.dropped();
  };
}

/**
 * Has jco block the guest in `copy`, without showing its buffer to the other end. `begin` gets a function that ends the
 * wait, and returns what to do if the guest cancels first.
 */
function block(end: StreamEnd, copy: () => unknown, begin: (finish: Finish) => () => void): unknown {
  const { _transfer, cancel } = end;
  end._transfer = ({ buffer, onCopyDoneFn }) => {
    end.cancel = begin((count, result) => {
      end.cancel = cancel;
      buffer.processed = count;
      if (!end.isDropped() && !end.isPeerDropped()) onCopyDoneFn(result);
    });
  };
  try {
    return copy();
  } finally {
    end._transfer = _transfer;
  }
}

function isQuiet(end: StreamEnd): boolean {
  return end.isIdleState() && !end.hasPendingEvent() && !end.isPeerDropped();
}
