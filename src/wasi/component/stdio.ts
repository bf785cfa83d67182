// A guest's standard streams as channels.

import { type Sink, StreamError } from "../../io/streams.js";
import type { Guest } from "../guest/guest.js";
import { RESOURCE_BYTES } from "./budget.js";
import { NO_BYTES, type Reader, WRITE_PERMIT, type Writer } from "./channels.js";
import { errorCode, fail } from "./errors.js";
import type { Host } from "./host.js";

/** What a write costs beyond its bytes while it waits in a `WritableStream`. */
const QUEUED_WRITE_BYTES = 3 * RESOURCE_BYTES;

export function inputReader({ guest }: Host): Reader {
  const input = guest.stdin;

  /** An input that has failed counts as ready, so that the next read reports the failure. */
  function arrivesWithin(milliseconds: number): boolean {
    try {
      return guest.attentively(() => input.available(milliseconds)) !== undefined;
    } catch (error) {
      if (error instanceof StreamError) return true;
      throw error;
    }
  }

  return {
    read(length, blocking) {
      const bytes = length
        ? withErrorCodes(guest, () => input.read(Number(length), blocking ? Infinity : 0))
        : undefined;
      if (!bytes) return NO_BYTES;
      return bytes.length > 0 ? bytes : undefined;
    },
    ready: () => arrivesWithin(0),
    wait: arrivesWithin,
    notify: input.source.watch,
  };
}

/** If `mayWait` returns true, the guest is held back while the sink is full. Otherwise the sink's queue grows. */
export function sinkWriter({ guest, budget }: Host, sink: Sink, mayWait: () => boolean): Writer {
  const ready = (): boolean => !(sink.full?.() && mayWait());
  return {
    permit: () => (ready() ? WRITE_PERMIT : 0),
    write(bytes) {
      const refund = sink.drained && budget.claim(bytes.length + QUEUED_WRITE_BYTES);
      try {
        withErrorCodes(guest, () => sink.push(new Uint8Array(bytes)));
      } finally {
        void sink.drained?.().then(refund);
      }
    },
    ready,
    notify: (wake) => void sink.drained?.().then(wake),
  };
}

function withErrorCodes<T>(guest: Guest, transfer: () => T): T {
  try {
    return guest.attentively(transfer);
  } catch (error) {
    if (error instanceof StreamError) fail(errorCode(error.errno));
    throw error;
  }
}
