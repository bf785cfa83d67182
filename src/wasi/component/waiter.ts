// The two ways in which a component waits: by blocking its thread, or by a promise while the thread goes on.

import { mayBlock } from "../../core/shared/words.js";
import { monotonicNs } from "../../io/clocks.js";
import { sleep, withSleeper } from "../../io/sleep.js";
import type { Guest } from "../guest/guest.js";
import type { Watch } from "./channels.js";

/** A watch that cannot wake its waiter is polled, at intervals that double between these two. */
const SHORTEST_NAP_MS = 1;
const LONGEST_NAP_MS = 16;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export function timer(deadline: bigint): Watch {
  return { deadline, ready: () => monotonicNs() >= deadline };
}

/** Runs `work` so that, while it waits, this thread still serves its stores to the threads that share the filesystem. */
export function servingOthers<T>({ task }: Guest, work: () => T): T {
  const { sharing } = task.core;
  return sharing ? withSleeper((milliseconds) => sharing.waitUntil(() => false, milliseconds), work) : work();
}

/** Blocks the thread until some of `watches` are ready, and returns their indices. */
export function blockUntilAny(guest: Guest, watches: Watch[]): number[] {
  const { sharing } = guest.task.core;
  for (;;) {
    const fifoChanges = sharing?.fifoChanges;
    const ready = readyAmong(watches);
    if (ready.length > 0) return ready;
    const milliseconds = untilFirstDeadline(watches);
    const blocker = watches.find((watch) => watch.wait);
    // Only another thread can change a FIFO while this thread is blocked.
    const forFifo = sharing && mayBlock() && watches.some((watch) => watch.abandon);
    if (blocker) blocker.wait!(forFifo ? Math.min(milliseconds, LONGEST_NAP_MS) : milliseconds);
    else if (forFifo) sharing.waitForFifo(fifoChanges!, milliseconds);
    else if (milliseconds < Infinity) servingOthers(guest, () => sleep(milliseconds));
    else for (const watch of watches) watch.abandon!();
  }
}

/** All the waits of one guest that leave the thread free. */
export class Waiter {
  readonly #sleepers = new Set<() => void>();
  #cancellation: { error: unknown } | undefined;
  #guestEnded = false;

  /** Resolves to the indices of the ready watches once there are any, or to no indices once `signal` is aborted. */
  async untilAny(watches: Watch[], signal?: AbortSignal): Promise<number[]> {
    const polled = watches.some((watch) => !watch.notify && watch.deadline === undefined);
    for (let nap = SHORTEST_NAP_MS; !signal?.aborted; nap = Math.min(2 * nap, LONGEST_NAP_MS)) {
      if (this.#cancellation) throw this.#cancellation.error;
      if (this.#guestEnded) for (const watch of watches) watch.abandon?.();
      const ready = readyAmong(watches);
      if (ready.length > 0) return ready;
      // A source remembers only one callback, so every wait registers the same one, which wakes them all.
      for (const watch of watches) watch.notify?.(this.#wakeAll);
      await this.#sleep(Math.min(untilFirstDeadline(watches), polled ? nap : Infinity), signal);
    }
    return [];
  }

  /** Gives up the waits for FIFOs, now and later, because the guest that could have emptied them has ended. */
  abandonFifos(): void {
    this.#guestEnded = true;
    this.#wakeAll();
  }

  /** Makes every wait, now and later, reject with `error`. */
  cancel(error: unknown): void {
    this.#cancellation ??= { error };
    this.#wakeAll();
  }

  readonly #wakeAll = (): void => {
    for (const wake of this.#sleepers) wake();
  };

  #sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timeout);
        this.#sleepers.delete(wake);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      const timeout =
        milliseconds < Infinity ? setTimeout(wake, Math.min(Math.ceil(milliseconds), LONGEST_TIMER_MS)) : undefined;
      this.#sleepers.add(wake);
      signal?.addEventListener("abort", wake);
    });
  }
}

/** Resolves after a turn of the event loop. It avoids timers, which engines delay by a millisecond or more. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (typeof setImmediate === "function") return void setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(0);
  });
}

export function readyAmong(watches: Watch[]): number[] {
  return watches.flatMap((watch, index) => (watch.ready() ? index : []));
}

function untilFirstDeadline(watches: Watch[]): number {
  const now = monotonicNs();
  return watches.reduce(
    (least, { deadline }) =>
      deadline === undefined ? least : Math.min(least, Math.max(Number(deadline - now) / 1e6, 0)),
    Infinity,
  );
}
