// The page's side of ../io/shared-input.ts.

import { invalidType } from "../base/arguments.js";
import { checkOptions } from "../base/options.js";
import { requireIsolation } from "../base/page-policy.js";
import { EMPTY, ENDED, FAILED, type SharedInput, viewsOf } from "../io/shared-input.js";
import { nextChange } from "../io/sleep.js";
import { LARGEST_READ, toBytes } from "../io/streams.js";
import { checkSignal } from "../tar/options.js";

const WITHOUT_ISOLATION =
  " Or use startAsync() in a browser with JSPI. Without either, a guest cannot wait for input: give it all at the start.";

export interface ShareInputOptions {
  /** Aborting it ends the guest's input and unlocks the stream. */
  signal?: AbortSignal;
}

/**
 * Feeds `stream` to a guest that runs in a Worker, where it can block. Post the result to the Worker, and give it as
 * `stdin`. The page must be cross-origin isolated.
 *
 * @example
 * ```js browser
 * import { shareInput } from "wasi-linuxfs/browser";
 *
 * const { readable, writable } = new TransformStream();
 * const stdin = shareInput(readable); // worker.postMessage(stdin), and there: new WASI({ stdin })
 * await writable.getWriter().write("a line for the guest\n");
 * ```
 */
export function shareInput(stream: ReadableStream<Uint8Array | string>, options: ShareInputOptions = {}): SharedInput {
  checkOptions(options, "shareInput()", { signal: "any" });
  const { signal } = options;
  checkSignal(signal);
  if (typeof stream?.getReader !== "function") throw invalidType("stream", "a ReadableStream", stream);
  requireIsolation("shareInput()", WITHOUT_ISOLATION);
  signal?.throwIfAborted();
  const input = { sharedInput: new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT + LARGEST_READ) };
  void feed(stream.getReader(), input, signal);
  return input;
}

async function feed(
  reader: ReadableStreamDefaultReader<Uint8Array | string>,
  input: SharedInput,
  signal?: AbortSignal,
): Promise<void> {
  const { state, chunk } = viewsOf(input);

  function publish(value: number): void {
    Atomics.store(state, 0, value);
    Atomics.notify(state, 0);
  }

  function finish(value: number): void {
    signal?.removeEventListener("abort", abort);
    reader.releaseLock();
    publish(value);
  }

  const abort = (): void => finish(ENDED);
  signal?.addEventListener("abort", abort);
  publish(EMPTY);
  try {
    for (let read; !(read = await reader.read()).done;) {
      let bytes = toBytes(read.value, "a chunk of the stream");
      do {
        signal?.throwIfAborted();
        const piece = bytes.subarray(0, chunk.length);
        bytes = bytes.subarray(piece.length);
        chunk.set(piece);
        publish(piece.length);
        await taken(state, piece.length);
      } while (bytes.length > 0);
    }
    finish(ENDED);
  } catch {
    if (!signal?.aborted) finish(FAILED);
  }
}

async function taken(state: Int32Array, length: number): Promise<void> {
  while (Atomics.load(state, 0) === length) await nextChange(state, 0, length);
}
