// How a synchronous call becomes an asynchronous one. The call itself runs at once, so calls take effect in the order
// in which they were made. Only its result is delivered later. ./fifos.ts and ./stores.ts have the exceptions.

import { timeToDeliver } from "#builtins";
import { checkFunction } from "../../base/arguments.js";
import type { Signal } from "../sync/options.js";
import type { AnyCall } from "./sync.js";

export type Callback = (error: unknown, ...results: unknown[]) => void;

/** Node throws these from a call that takes a callback, and passes all other errors to the callback. */
const BAD_ARGUMENT = /^ERR_(INVALID_(ARG|URL|FILE_URL)|OUT_OF_RANGE|UNKNOWN_ENCODING|INCOMPATIBLE_OPTION)/;

/** Calls `listener` in a later turn. What it throws is an uncaught exception, and not a rejection. */
export function callLater(listener: () => void): void {
  void timeToDeliver().then(() => callUncaught(listener));
}

/** Calls `listener` now. What it throws is an uncaught exception, and does not reach the caller. */
export function callUncaught(listener: () => void): void {
  try {
    listener();
  } catch (error) {
    queueMicrotask(() => {
      throw error;
    });
  }
}

export function signalOf(args: unknown[]): Signal | undefined {
  return (args[args.length - 1] as { signal?: Signal } | undefined)?.signal;
}

/** `call` may itself return a promise. */
export function promising(call: AnyCall): (...args: unknown[]) => Promise<never> {
  return (...args) => {
    // A call with a signal waits a turn before it runs, so that the caller can still abort it, as in Node.
    if (signalOf(args)) return timeToDeliver().then(() => call(...args) as never);
    try {
      const result: unknown = call(...args);
      return (result instanceof Promise ? result : timeToDeliver().then(() => result)) as Promise<never>;
    } catch (error) {
      return timeToDeliver().then(() => Promise.reject(error));
    }
  };
}

/** Removes the callback from the end of `args`. */
export function takeCallback(args: unknown[]): Callback {
  while (args.length && args.at(-1) === undefined) args.pop();
  const callback = args.pop();
  checkFunction(callback, "cb");
  return callback as Callback;
}

/**
 * `call` may return a promise. For a read or a write, `resultsOf` gives the callback's arguments after the error. As in
 * Node, a failure counts as 0 bytes.
 */
export function callingBack(call: AnyCall, resultsOf?: (count: number, args: unknown[]) => unknown[]): AnyCall {
  return (...args: unknown[]): void => {
    const callback = takeCallback(args);
    const fail = (error: unknown): void => callUncaught(() => callback(error, ...(resultsOf?.(0, args) ?? [])));
    const succeed = (result: unknown): void =>
      callUncaught(() => {
        if (resultsOf) callback(null, ...resultsOf(result as number, args));
        else if (result === undefined) callback(null);
        else callback(null, result);
      });
    if (signalOf(args)) return void promising(call)(...args).then(succeed, fail);
    try {
      const result: unknown = call(...args);
      void (result instanceof Promise ? result.then(succeed, fail) : timeToDeliver().then(() => succeed(result)));
    } catch (error) {
      if (BAD_ARGUMENT.test((error as { code: string })?.code)) throw error;
      void timeToDeliver().then(() => fail(error));
    }
  };
}
