// The two ways in which a caller may have a guest stopped.

import { invalidType } from "../base/arguments.js";
import { LONGEST_TIMER } from "../io/sleep.js";
import { checkLimit } from "../wasi/guest/description.js";

export function checkStopping({ signal, timeout = Infinity }: { signal?: AbortSignal; timeout?: number }): void {
  if (signal !== undefined && typeof signal.addEventListener !== "function") {
    throw invalidType("options.signal", "an AbortSignal", signal);
  }
  checkLimit(Math.ceil(timeout), "timeout", LONGEST_TIMER);
}

/** What `AbortSignal.timeout` would give. */
export function timeoutError(): Error {
  return new DOMException("The guest ran for too long", "TimeoutError");
}

/** Stops waiting for `work` once `signal` is aborted. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal!.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    void work.then(resolve, reject).then(() => signal?.removeEventListener("abort", abort));
  });
}
