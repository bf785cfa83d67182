// jco queues a little work on the event loop for each asynchronous call and for each stream. Our calls answer at once,
// so a busy guest would never let the event loop turn, and the queued work would fill the heap. A guest is therefore
// made to wait for one turn after a certain amount of work. That work also brings the refunds for what the guest has
// dropped, so the guest waits too whenever it has used half of what was left of its budget.

import type { Budget } from "./budget.js";

export const CALL_WORK = 1;
/** A call that can suspend the guest takes far longer than other calls, so it counts for more. */
export const SUSPENDING_CALL_WORK = 32;
export const STREAM_WORK = 128;
const MOST_WORK = 32_768;

export class Pace {
  readonly #budget: Budget;
  #work = 0;
  /** The most that the budget has had left since the last pause. */
  #mostAvailable = 0;
  #pause: Promise<void> | undefined;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  /** What the guest must wait for before it goes on, if anything. */
  get pause(): Promise<void> | undefined {
    return this.#pause;
  }

  add(work: number): void {
    const { available } = this.#budget;
    this.#mostAvailable = Math.max(this.#mostAvailable, available);
    if ((this.#work += work) < MOST_WORK && available >= this.#mostAvailable / 2) return;
    // This is a timer because the work that jco has queued includes timers.
    this.#pause ??= new Promise((resolve) => {
      setTimeout(() => {
        this.#work = this.#mostAvailable = 0;
        this.#pause = undefined;
        resolve();
      });
    });
  }
}
