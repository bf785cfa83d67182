// A guest's standard streams, as what stands behind wasi:io's.

import { type Input, type Sink, StreamError } from "../../../io/streams.js";
import { errorCode, fail } from "../errors.js";
import { NO_BYTES, type Reader, WRITE_PERMIT, type Writer } from "./streams.js";

export function inputReader(input: Input): Reader {
  /** If the input fails, it counts as ready, and the read that follows reports that. */
  function arrivesWithin(milliseconds: number): boolean {
    try {
      return input.available(milliseconds) !== undefined;
    } catch (error) {
      if (error instanceof StreamError) return true;
      throw error;
    }
  }

  return {
    read(length, blocking) {
      const bytes = length ? withErrorCodes(() => input.read(Number(length), blocking ? Infinity : 0)) : undefined;
      if (!bytes) return NO_BYTES;
      return bytes.length > 0 ? bytes : undefined;
    },
    ready: () => arrivesWithin(0),
    wait: arrivesWithin,
  };
}

export function sinkWriter(sink: Pick<Sink, "push">): Writer {
  return {
    permit: () => WRITE_PERMIT,
    write: (bytes) => withErrorCodes(() => sink.push(new Uint8Array(bytes))),
    ready: () => true,
  };
}

function withErrorCodes<T>(transfer: () => T): T {
  try {
    return transfer();
  } catch (error) {
    if (error instanceof StreamError) fail(errorCode(error.errno));
    throw error;
  }
}
