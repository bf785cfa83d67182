// Standard input that another thread feeds through shared memory, for a guest that blocks in a Worker. The memory holds
// one chunk at a time: the feeder fills it and sets the state, and the guest's side copies it out and sets EMPTY.

import { EIO } from "../../assembly/abi/errno.js";
import { cannotWait } from "../base/promises.js";
import { hasSleeper, mayBlock, sleep } from "./sleep.js";
import { type Source, StreamError } from "./source-sink.js";
import { retryBlocking, within } from "./waiting.js";

/** What `shareInput` returns. It can be posted to a Worker, and given there as `stdin`. */
export interface SharedInput {
  readonly sharedInput: SharedArrayBuffer;
}

// The states of the buffer. A state of 0 or more is the length of the chunk that it holds.
export const EMPTY = -1;
export const ENDED = -2;
export const FAILED = -3;

/** In milliseconds. */
const NAP = 2;

export function viewsOf({ sharedInput }: SharedInput): { state: Int32Array; chunk: Uint8Array } {
  return { state: new Int32Array(sharedInput, 0, 1), chunk: new Uint8Array(sharedInput, Int32Array.BYTES_PER_ELEMENT) };
}

export function sharedSource(input: SharedInput, name: string, terminal: boolean): Source {
  const { state, chunk } = viewsOf(input);

  function take(): Uint8Array | undefined {
    const length = Atomics.load(state, 0);
    if (length === EMPTY) return undefined;
    if (length === ENDED) return new Uint8Array();
    if (length === FAILED) throw new StreamError(EIO);
    const bytes = chunk.slice(0, length);
    // The feeder may have set ENDED or FAILED meanwhile, which must not be overwritten.
    Atomics.compareExchange(state, 0, length, EMPTY);
    Atomics.notify(state, 0);
    // As with a ReadableStream, an empty chunk is Ctrl-D on a terminal, and is otherwise skipped.
    return length > 0 || terminal ? bytes : undefined;
  }

  function block(milliseconds: number): void {
    if (!mayBlock()) {
      const message = `${name} comes from shareInput(), which only a guest in a Worker can wait for`;
      throw cannotWait(message);
    }
    if (hasSleeper()) sleep(Math.min(milliseconds, NAP));
    else Atomics.wait(state, 0, EMPTY, milliseconds);
  }

  return { terminal, pull: (_size, timeout) => retryBlocking(within(timeout, take, { block })) };
}
