// When `rm` tries again. The synchronous and the asynchronous call differ only in how they wait.

import { checkInteger } from "../../base/arguments.js";
import { hasCode } from "../../base/errors.js";
import type { RemoveOptions } from "./types.js";

export interface Retries {
  maxRetries: number;
  /** In milliseconds. The wait before the nth retry is n times as long. */
  retryDelay: number;
}

export function toRetries({ maxRetries, retryDelay }: RemoveOptions): Retries {
  return {
    maxRetries: checkInteger(maxRetries ?? 0, "options.maxRetries", 0),
    retryDelay: checkInteger(retryDelay ?? 100, "options.retryDelay", 0, 2 ** 31 - 1),
  };
}

export function isWorthRetrying(error: unknown): boolean {
  return hasCode(error, "EBUSY", "EMFILE", "ENFILE", "ENOTEMPTY", "EPERM");
}
