// How WASI 0.3 spells the outcome of a call. Its errors are variants, where those of 0.2 are plain names.

import { dispose } from "../../base/dispose.js";
import type { Eventual } from "../../base/promises.js";
import { type ErrorCode, isErrorCode } from "../component/errors.js";
import type { Host } from "../component/host.js";
import { CALL_WORK } from "../component/pace.js";

/** wasi:filesystem's `error-code`. */
export type FilesystemError =
  { [Code in ErrorCode]: { tag: Code } }[Exclude<ErrorCode, "would-block">] | { tag: "other"; val: string | undefined };

/** wasi:cli's `error-code`. */
export type StdioError = "io" | "illegal-byte-sequence" | "pipe";

/** A `future<result<_, E>>`, which tells how a stream ended. */
export type Outcome<E> = Promise<{ tag: "ok"; val: undefined } | { tag: "err"; val: E }>;

/** What we and jco keep for a call that has not returned yet. */
const WAIT_BYTES = 12 * 1024;

export function filesystemError(code: ErrorCode): FilesystemError {
  return code === "would-block" ? { tag: "other", val: code } : ({ tag: code } as FilesystemError);
}

export function stdioError(code: ErrorCode): StdioError {
  return code === "pipe" || code === "illegal-byte-sequence" ? code : "io";
}

/**
 * Runs a file call that the WIT declares `async`. Unless a store waits, it nearly always returns or throws at once,
 * because a promise takes jco hundreds of times longer. The return type is the one that jco declares, and `await`
 * accepts a plain value too.
 */
export function answer<T>(host: Host, call: () => T): Promise<T> {
  host.pace.add(CALL_WORK);
  const { pause } = host.pace;
  let result: Eventual<T>;
  try {
    result = host.stores.make(call, true);
  } catch (thrown) {
    const error = spelled(host, thrown);
    if (!pause || error === thrown) throw error;
    return answerLater(host, () => pause.then(() => Promise.reject(error)));
  }
  if (!pause && !(result instanceof Promise)) return result as Promise<T>;
  const outcome = Promise.resolve(result).catch((thrown: unknown) => Promise.reject(spelled(host, thrown)));
  // A guest that cancels the call never gets the descriptor that it opened.
  const discard = (): void =>
    void outcome.then((value) => (value as Partial<Disposable>)?.[dispose]?.()).catch(() => {});
  try {
    return answerLater(host, () => outcome.finally(() => pause), discard);
  } catch (error) {
    discard();
    throw error;
  }
}

function spelled(host: Host, thrown: unknown): unknown {
  if (!isErrorCode(thrown)) return thrown;
  const error = filesystemError(thrown);
  host.tracer?.remark(error, host.tracer.reasonFor(thrown));
  return error;
}

/** Charges for a call until `wait` is over, since a guest can start any number of calls without waiting for them. */
export function answerLater<T>(host: Host, wait: () => Promise<T>, onCancel?: () => void): Promise<T> {
  const refund = host.budget.claim(WAIT_BYTES);
  // jco disposes of the promise when the guest cancels the call.
  return Object.assign(wait().finally(refund), { [dispose]: onCancel });
}
