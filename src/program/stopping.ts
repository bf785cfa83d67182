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
