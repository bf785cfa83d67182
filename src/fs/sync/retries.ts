// When `rm` tries again. The synchronous and the asynchronous call differ only in how they wait.

import { hasCode } from "../../base/errors.js";
import { LONGEST_TIMER } from "../../io/sleep.js";
import { type Attempt, Wait } from "../../io/waiting.js";
import { checkInteger } from "../arguments.js";
import type { RemoveOptions } from "./types.js";

export interface Retries {
  maxRetries: number;
  /** In milliseconds. The wait before the nth retry is n times as long. */
  retryDelay: number;
}

export function toRetries({ maxRetries, retryDelay }: RemoveOptions): Retries {
  return {
    maxRetries: checkInteger(maxRetries ?? 0, "options.maxRetries", 0),
    retryDelay: checkInteger(retryDelay ?? 100, "options.retryDelay", 0, LONGEST_TIMER),
  };
}

/** Makes `remove` into a call that waits after a failure that may pass. */
export function withRetries({ maxRetries, retryDelay }: Retries, remove: (isRetry: boolean) => void): Attempt<void> {
  let retries = 0;
  return () => {
    try {
      remove(retries > 0);
    } catch (error) {
      if (retries >= maxRetries || !hasCode(error, "EBUSY", "EMFILE", "ENFILE", "ENOTEMPTY", "EPERM")) throw error;
      return new Wait(++retries * retryDelay);
    }
  };
}
