// An asynchronous call on an overlay stops many times, with its work half done. So it has the overlay to itself: later
// calls queue behind it, and guests wait as they would for a slow store. Only closing a handle goes ahead.

import { cannotWait } from "../../base/promises.js";
import { currentCall } from "../../core/restartable.js";
import { CallRecord } from "../common/record.js";

export class Turns {
  /** Resolves when the last call in the queue has ended. */
  #last: Promise<void> | undefined;

  /** Runs `work` after the calls that came before it. Joining all of the queues at once rules out a deadlock. */
  static async take<Result>(queues: Turns[], work: () => Result | Promise<Result>): Promise<Result> {
    let end!: () => void;
    const turn = new Promise<void>((resolve) => (end = resolve));
    const earlier = queues.map((queue) => queue.#last);
    for (const queue of queues) queue.#last = turn;
    try {
      await Promise.all(earlier);
      return await work();
    } finally {
      for (const queue of queues) if (queue.#last === turn) queue.#last = undefined;
      end();
    }
  }

  get areTaken(): boolean {
    return this.#last !== undefined;
  }

  /** For a guest's call: stops it until the queue is empty, or throws if it cannot wait. */
  admit(): void {
    if (!this.#last) return;
    const call = currentCall();
    if (call) CallRecord.of(call).standAside();
    call?.stopFor(this.#last);
    this.mustBeFree();
  }

  mustBeFree(): void {
    if (!this.#last) return;
    throw cannotWait(
      "an asynchronous call is using the overlay, and this call cannot wait for it: await that one first",
    );
  }
}
