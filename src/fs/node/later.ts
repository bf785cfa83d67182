// How a synchronous call becomes an asynchronous one. The call itself runs at once, so calls take effect in the order
// in which they were made. Only its result is delivered later. ./fifos.ts and ./stores.ts have the exceptions.

import { every, timeToDeliver } from "#builtins";
import { soon } from "../../base/promises.js";
import { Waiter } from "../../io/waiting.js";
import { invalidType } from "../arguments.js";
import { type Signal, checkSignal } from "../sync/options.js";
import type { AnyCall } from "./context.js";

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
    soon(() => {
      throw error;
    });
  }
}

/** A `Waiter` that fake timers do not stall. */
export function newWaiter(): Waiter {
  return new Waiter((wake, milliseconds) => every(milliseconds, wake).stop);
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

/** Throws if the argument is wrong. */
export type Check = (argument: never) => unknown;

/** Removes the callback from the end of `args`. If there is none, an argument that fails `checks` is reported first. */
export function takeCallback(args: unknown[], checks: Check[] = []): Callback {
  while (args.length && args.at(-1) === undefined) args.pop();
  if (typeof args.at(-1) === "function") return args.pop() as Callback;
  checks.forEach((check, index) => check(args[index] as never));
  throw invalidType("callback", "of type function", args.at(-1));
}

/**
 * `call` may return a promise. For a read or a write, `resultsOf` gives the callback's arguments after the error. As in
 * Node, a failure counts as 0 bytes.
 */
export function callingBack(
  call: AnyCall,
  checks?: Check[],
  resultsOf?: (count: number, args: unknown[]) => unknown[],
): AnyCall {
  return (...args: unknown[]): void => {
    const callback = takeCallback(args, checks);
    const fail = (error: unknown): void => callUncaught(() => callback(error, ...(resultsOf?.(0, args) ?? [])));
    const succeed = (result: unknown): void =>
      callUncaught(() => {
        if (resultsOf) callback(null, ...resultsOf(result as number, args));
        else if (result === undefined) callback(null);
        else callback(null, result);
      });
    if (checkSignal(signalOf(args))) return void promising(call)(...args).then(succeed, fail);
    try {
      const result: unknown = call(...args);
      void (result instanceof Promise ? result.then(succeed, fail) : timeToDeliver().then(() => succeed(result)));
    } catch (error) {
      if (BAD_ARGUMENT.test((error as { code: string })?.code)) throw error;
      void timeToDeliver().then(() => fail(error));
    }
  };
}
