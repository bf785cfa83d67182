// Stands in for ./node.ts in browsers, with the npm packages that are made from Node's own modules.

import type * as NodeEvents from "node:events";
import type * as NodeStreams from "node:stream";
// Importing by file name selects the npm packages, and not Node's modules of the same names.
import { Buffer } from "buffer/index.js";
// @ts-expect-error The package has no types.
import events from "events/events.js";
// @ts-expect-error The package has no types.
import streams from "readable-stream";
// @ts-expect-error The package has no types.
import process from "process/browser.js";
import { soon } from "../../../base/promises.js";
import { nextTurn } from "../../../io/sleep.js";
import type { Ticker } from "../types.js";

// This bundled copy serves only the streams. Its own `nextTick` sets a timer, which a test may have faked.
process.nextTick = (work: (...args: unknown[]) => void, ...args: unknown[]) => soon(() => work(...args));

export { Buffer };
export const { EventEmitter } = events as typeof NodeEvents;
export const { Readable, Writable, finished } = streams as typeof NodeStreams;

export const hostConstants = undefined;

export function asBuffer(bytes: Uint8Array): Uint8Array {
  return Object.setPrototypeOf(bytes, Buffer.prototype);
}

/** The part of `readline.Interface` that suits a file: iteration, the "line" and "close" events, and `close()`. */
export function readLines(input: NodeStreams.Readable): AsyncIterable<string> {
  const lines = new streams.PassThrough({ objectMode: true }) as NodeStreams.PassThrough;
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  async function* split(chunks: AsyncIterable<string | Uint8Array>): AsyncIterable<string> {
    let rest = "";
    for await (const chunk of chunks) {
      // A final \r may be the first half of \r\n, so it waits for the next chunk.
      const text = rest + (typeof chunk === "string" ? chunk : decoder.decode(chunk, { stream: true }));
      const complete = text.split(/\r\n|\n|\r(?!$)/);
      rest = complete.pop()!;
      yield* complete;
    }
    if ((rest += decoder.decode())) yield rest.replace(/\r$/, "");
  }
  streams.pipeline(input, split, lines, () => {});
  lines.on("newListener", (event, listener) => event === "line" && lines.on("data", listener));
  return Object.assign(lines, { close: () => void lines.destroy() });
}

/** Tests fake `setInterval`, but not the timeout of a signal, which only old browsers lack. */
export function every(milliseconds: number, tick: () => void): Ticker {
  // The signal cannot be cancelled, so stopping lets go of all that `tick` holds.
  const state: { tick?: () => void } = { tick };
  keepTicking(milliseconds, state);
  return { stop: () => void delete state.tick, ref() {}, unref() {} };
}

function keepTicking(milliseconds: number, state: { tick?: () => void }): void {
  const ring = (): void => {
    if (state.tick) keepTicking(milliseconds, state);
    state.tick?.();
  };
  if (AbortSignal.timeout) AbortSignal.timeout(milliseconds).addEventListener("abort", ring);
  else setTimeout(ring, milliseconds);
}

/** How long results may be delivered in microtasks before timers, input and painting get a turn. */
const LONGEST_RUN_MS = 5;
const CALLS_PER_CLOCK_READING = 32;

let turn = Promise.resolve();
let calls = 0;
let runStart = 0;

/**
 * Resolves when the result of an asynchronous call may be delivered. A turn of a browser's event loop takes far longer
 * than a call, so most results arrive in a microtask. A loop that awaits calls still cannot freeze the page.
 */
export function timeToDeliver(): Promise<void> {
  if (++calls % CALLS_PER_CLOCK_READING === 0 && performance.now() - runStart > LONGEST_RUN_MS) {
    runStart = Infinity;
    turn = turn.then(nextTurn).then(() => void (runStart = performance.now()));
  }
  return turn;
}
