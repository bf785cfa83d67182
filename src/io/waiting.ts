// The one way to wait. A call that must wait stops before its first change, and returns a `Wait` that says for what. A
// driver does the waiting, and then makes the call again from its start. So a call is written once, whatever its caller
// can afford:
//
//   retryBlocking    Blocks the thread
//   Waiter           Awaits, and leaves the thread free
//   Suspension       Suspends a preview 1 guest while a `Waiter` awaits. It is in ../wasi/preview1

import { ERESTARTSYS } from "../../assembly/abi/core.js";
import { LONGEST_TIMER, nextTurn, sleep } from "./sleep.js";

/** The ways to learn that a call is worth making again. Each driver takes the one that it can use. */
export interface Waking {
  /** Blocks the thread until then, but for no longer than `milliseconds`. */
  block?(milliseconds: number): void;
  /** Arranges for `wake` to be called then. */
  notify?(wake: () => void): void;
  /** There may be no sign, so the call is made again after naps that double in length. */
  isPolled?: boolean;
}

export class Wait {
  /** After `milliseconds`, the call is made again in any case. */
  constructor(
    readonly milliseconds: number,
    readonly waking: Waking = {},
  ) {}
}

export type Attempt<Result> = () => Result | Wait;

// In milliseconds.
const SHORTEST_NAP = 0.02;
const LONGEST_NAP = 10;

/** How long to wait, for a call that has waited `waits` times already. */
function lengthOf({ milliseconds, waking }: Wait, waits: number): number {
  return waking.isPolled ? Math.min(milliseconds, SHORTEST_NAP * 2 ** waits, LONGEST_NAP) : milliseconds;
}

/** Makes `look` into a call that waits until it gives something, or else gives undefined after `timeout` milliseconds. */
export function within<T>(timeout: number, look: () => T | undefined, waking: Waking): Attempt<T | undefined> {
  const deadline = performance.now() + timeout;
  return () => {
    const found = look();
    const left = found === undefined ? deadline - performance.now() : 0;
    return left > 0 ? new Wait(left, waking) : found;
  };
}

export function retryBlocking<Result>(attempt: Attempt<Result>): Result {
  for (let waits = 0; ; waits++) {
    const outcome = attempt();
    if (!(outcome instanceof Wait)) return outcome;
    (outcome.waking.block ?? sleep)(lengthOf(outcome, waits));
  }
}

/** Calls `wake` after `milliseconds`, unless the function that it returns is called first. */
type Alarm = (wake: () => void, milliseconds: number) => () => void;

const timeout: Alarm = (wake, milliseconds) => {
  const timer = setTimeout(wake, milliseconds);
  return () => clearTimeout(timer);
};

/** Awaits for any number of calls, which can be woken or cancelled together. */
export class Waiter {
  readonly #sleepers = new Set<() => void>();
  #cancellation: { error: unknown } | undefined;
  readonly #alarm: Alarm;

  constructor(alarm: Alarm = timeout) {
    this.#alarm = alarm;
  }

  /** Returns a promise only if the call has to wait. Aborting `signal` ends a wait, and leaves the rest to the call. */
  retry<Result>(attempt: Attempt<Result>, signal?: AbortSignal): Result | Promise<Result> {
    const first = attempt();
    return first instanceof Wait ? this.#retryAfter(first, attempt, signal) : first;
  }

  /**
   * Does one wait, which another call's waking may end early. A wait of 0 milliseconds is a turn of the event loop. Without
   * the count of earlier `waits`, a nap is of the longest kind.
   */
  async pause(wait: Wait, waits: number = Infinity, signal?: AbortSignal): Promise<void> {
    const milliseconds = lengthOf(wait, waits);
    this.throwIfCancelled();
    await (milliseconds > 0 ? this.#sleep(milliseconds, wait.waking, signal) : nextTurn());
    if (!signal?.aborted) this.throwIfCancelled();
  }

  readonly wakeAll = (): void => {
    for (const wake of this.#sleepers) wake();
  };

  /** Makes every wait, now and later, reject with `error`. */
  cancel(error: unknown): void {
    this.#cancellation ??= { error };
    this.wakeAll();
  }

  throwIfCancelled(): void {
    if (this.#cancellation) throw this.#cancellation.error;
  }

  async #retryAfter<Result>(first: Wait, attempt: Attempt<Result>, signal?: AbortSignal): Promise<Result> {
    let outcome: Result | Wait = first;
    for (let waits = 0; outcome instanceof Wait; outcome = attempt()) await this.pause(outcome, waits++, signal);
    return outcome;
  }

  #sleep(milliseconds: number, { notify }: Waking, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        stop?.();
        this.#sleepers.delete(wake);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      const stop =
        milliseconds < Infinity ? this.#alarm(wake, Math.min(Math.ceil(milliseconds), LONGEST_TIMER)) : undefined;
      this.#sleepers.add(wake);
      signal?.addEventListener("abort", wake);
      // A source remembers only one callback, so every wait registers the same one.
      notify?.(this.wakeAll);
    });
  }
}

let parked: Wait | undefined;

/** A `Wait` cannot pass through Wasm. So an import returns this in its place, and the driver calls `takeWait`. */
export function restartAfter(wait: Wait): number {
  parked = wait;
  return -ERESTARTSYS;
}

export function takeWait(): Wait {
  const wait = parked!;
  parked = undefined;
  return wait;
}
