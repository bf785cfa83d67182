// How a component waits for some of several things: by blocking its thread, or by a promise while the thread goes on.

import { monotonicNs, untilFirstDeadline } from "../../io/clocks.js";
import { mayBlock, nextTurn } from "../../io/sleep.js";
import { retryBlocking, Wait, Waiter } from "../../io/waiting.js";
import type { Guest } from "../guest/guest.js";
import type { Watch } from "./channels.js";

/** A busy guest of WASI 0.3 needs many turns of the event loop, and in Node `setImmediate` is the cheapest way to one. */
export const quickTurn = (): Promise<void> =>
  typeof setImmediate === "function" ? new Promise(setImmediate) : nextTurn();

export function timer(deadline: bigint): Watch {
  return { deadline, ready: () => monotonicNs() >= deadline };
}

/** Blocks the thread until some of `watches` are ready, and returns their indices. */
export function blockUntilAny(guest: Guest, watches: Watch[]): number[] {
  const { sharing } = guest.task.core;
  const block = watches.find((watch) => watch.wait)?.wait;
  // Only another thread can change a FIFO while this thread is blocked.
  const forFifo = sharing && mayBlock() && watches.some((watch) => watch.abandon);
  function attempt(): number[] | Wait {
    const fifoChanges = sharing?.fifoChanges;
    const ready = readyAmong(watches);
    if (ready.length > 0) return ready;
    const milliseconds = untilFirstDeadline(watches);
    if (block) return new Wait(milliseconds, { block, isPolled: forFifo });
    if (forFifo)
      return new Wait(milliseconds, { block: (timeout) => sharing.waitForFifo(fifoChanges!, guest.atMost(timeout)) });
    if (milliseconds < Infinity) return new Wait(milliseconds);
    for (const watch of watches) watch.abandon!();
    return new Wait(0);
  }
  return guest.attentively(() => retryBlocking(attempt));
}

/** All the waits of one guest that leave the thread free. */
export class GuestWaiter extends Waiter {
  #guestEnded = false;

  /** Resolves to the indices of the ready watches once there are any, or to no indices once `signal` is aborted. */
  async untilAny(watches: Watch[], signal?: AbortSignal): Promise<number[]> {
    const isPolled = watches.some((watch) => !watch.notify && watch.deadline === undefined);
    const notify = (wake: () => void) => watches.forEach((watch) => watch.notify?.(wake));
    return this.retry(() => {
      if (signal?.aborted) return [];
      this.throwIfCancelled();
      if (this.#guestEnded) for (const watch of watches) watch.abandon?.();
      const ready = readyAmong(watches);
      return ready.length > 0 ? ready : new Wait(untilFirstDeadline(watches), { notify, isPolled });
    }, signal);
  }

  /** Gives up the waits for FIFOs, now and later, because the guest that could have emptied them has ended. */
  abandonFifos(): void {
    this.#guestEnded = true;
    this.wakeAll();
  }
}

export function readyAmong(watches: Watch[]): number[] {
  return watches.flatMap((watch, index) => (watch.ready() ? index : []));
}
