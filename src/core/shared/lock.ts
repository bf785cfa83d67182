// The one lock of a shared filesystem. The gate (scripts/gate.js), a Wasm wrapper around each call, takes the lock when
// it is free. This file handles contention.
//
// Releasing the lock wakes nobody, which keeps an uncontended call cheap. Waiters spin briefly and then nap. A waiter
// that has napped for long reserves the lock, so that a busy thread cannot keep it out for ever.

import { BELL, HELD_SINCE, LOCK, NEXT_HOLDER, POISONED } from "../../../assembly/abi/threads.js";
import { errnoError } from "../../base/errors.js";
import { mayBlock } from "../../io/sleep.js";
import { retryBlocking, Wait } from "../../io/waiting.js";
import { ID_LIMIT, type ThreadTable } from "./thread-table.js";
import type { Words } from "./words.js";

/** In LOCK: nobody holds the lock, but it is kept for the thread with this id. */
const RESERVED = ID_LIMIT;
/** In LOCK: a waiter has noticed the current holder and set HELD_SINCE. Releasing the lock clears the flag. */
const SEEN = 2 * ID_LIMIT;

const SPINS = 200;
// Times are in milliseconds.
const NAP_WHEN_NEXT = 0.02;
const LONGEST_NAP = 0.5;
/** After waiting this long, a thread reserves the lock. A reservation that is not taken up for this long lapses. */
const PATIENCE = 2;
/** How often a waiter checks that the holder is still running. */
const LIVENESS_INTERVAL = 20;
/** After keeping a thread waiting for this long, a call that goes in pieces lets it in. */
const LONG_WAIT = 10;
/** How long the lock may be held before a waiter gives up, if it cannot tell whether the holder is still running. */
const LONGEST_HOLD = 5000;

/** This many collisions within BURST_TIME mean that two threads are both busy with the filesystem. */
const BURST_COLLISIONS = 16;
const BURST_TIME = 0.05;
const TURN = 0.25;

/** The work that other threads may need from this one while it waits. */
export interface Duties {
  /** Whether this thread is running a store for the holder of the lock, and so may act as the holder. */
  readonly serving: boolean;
  /** Whether the holder is waiting for some thread's store. */
  readonly requestPending: boolean;
  /** Answers a request to this thread's stores, if there is one, and says whether there was. */
  serve(): boolean;
}

export class Lock {
  readonly #words: Words;
  readonly #threads: ThreadTable;
  readonly #id: number;
  readonly #duties: Duties;
  #collisions = 0;
  #burstStart = 0;

  constructor(words: Words, threads: ThreadTable, id: number, duties: Duties) {
    this.#words = words;
    this.#threads = threads;
    this.#id = id;
    this.#duties = duties;
  }

  /** Whether this thread holds the lock, or is running a store for the thread that does. */
  get held(): boolean {
    return this.#duties.serving || (this.#words.load(LOCK) & ~SEEN) === this.#id;
  }

  /** For the holder: whether another thread has waited long for this one hold to end. */
  get keepsOthersWaiting(): boolean {
    return (this.#words.load(LOCK) & SEEN) !== 0 && this.#heldFor() > LONG_WAIT;
  }

  /** Returns true if it took the lock, which the caller must then release, and false if this thread has it already. */
  acquire(): boolean {
    if (this.#words.replace(LOCK, 0, this.#id)) return this.#checkPermit();
    return this.contend();
  }

  /** `acquire`, after a first try that failed. */
  contend(): boolean {
    this.#checkPermit();
    if (this.held) return false;
    this.#takeTurns();
    if (!this.#spin()) this.#wait();
    return this.#checkPermit();
  }

  /** Does nothing if this thread does not hold the lock, as after a failure to take it again. */
  release(): void {
    const words = this.#words;
    for (let word; ((word = words.load(LOCK)) & ~SEEN) === this.#id;) {
      if (words.replace(LOCK, word, words.load(NEXT_HOLDER))) return;
    }
  }

  #checkPermit(): true {
    if (this.#threads.isPermitted(this.#id)) return true;
    this.release();
    throw errnoError(
      "ECANCELED",
      undefined,
      undefined,
      undefined,
      "this thread's use of the filesystem has been ended",
    );
  }

  /**
   * Sleeps briefly when contention is heavy. Two busy threads get far more done in long turns than by passing the lock,
   * and the CPU cache lines, back and forth on each call.
   */
  #takeTurns(): void {
    if (++this.#collisions < BURST_COLLISIONS) return;
    if (performance.now() - this.#burstStart < BURST_TIME && mayBlock()) this.#nap(TURN);
    this.#collisions = 0;
    this.#burstStart = performance.now();
  }

  #spin(): boolean {
    const words = this.#words;
    for (let spin = 0; spin < SPINS; spin++) {
      const word = words.load(LOCK);
      if ((word === 0 || (word & ~SEEN) === (this.#id | RESERVED)) && words.replace(LOCK, word, this.#id)) return true;
    }
    return false;
  }

  #wait(): void {
    const words = this.#words;
    const reservation = this.#id | RESERVED;
    const start = performance.now();
    let checked = start;
    try {
      retryBlocking(() => {
        if (this.#spin()) return;
        if (words.load(POISONED)) throw poisoned();
        this.#checkPermit();
        const now = performance.now();
        if (now - start > PATIENCE) {
          words.replace(NEXT_HOLDER, 0, reservation);
          const thorough = now - checked > LIVENESS_INTERVAL;
          if (thorough) checked = now;
          this.#examineHolder(thorough);
        }
        const isNext = words.load(NEXT_HOLDER) === reservation && now - start < LIVENESS_INTERVAL;
        return new Wait(isNext ? NAP_WHEN_NEXT : LONGEST_NAP, { block: (nap) => this.#nap(nap), isPolled: true });
      });
    } finally {
      words.replace(NEXT_HOLDER, reservation, 0);
    }
  }

  /**
   * Sleeps until the time is up or BELL is incremented, since the holder may be waiting for one of this thread's
   * stores.
   */
  #nap(milliseconds: number): void {
    const heard = this.#words.load(BELL);
    if (!this.#duties.serve()) this.#words.wait(BELL, heard, milliseconds);
  }

  /**
   * Frees the lock if its holder was evicted or its reservation has lapsed. Poisons the filesystem if the holder ended
   * in the middle of a call, and throws ETIMEDOUT after a long hold by a thread whose state is unknown.
   */
  #examineHolder(thorough: boolean): void {
    const words = this.#words;
    const word = words.load(LOCK);
    const holder = word % ID_LIMIT;
    if (holder === 0 || holder === this.#id) return;
    // An evicted thread releases the lock as soon as it gets it, so it cannot have changed anything.
    if (!this.#threads.isPermitted(holder)) return this.#takeAway(word);
    if (!(word & SEEN)) {
      words.store(HELD_SINCE, Date.now());
      return void words.replace(LOCK, word, word | SEEN);
    }
    const heldFor = this.#heldFor();
    if (word & RESERVED) return heldFor > PATIENCE ? this.#takeAway(word) : undefined;
    if (!thorough) return;

    const running = this.#threads.isRunning(holder);
    // The holder may have released the lock and then exited normally while `isRunning` was checking.
    if (words.load(LOCK) !== word) return;
    if (running === false) {
      words.store(POISONED, 1);
      words.ring();
    } else if (this.#duties.requestPending) {
      words.store(HELD_SINCE, Date.now());
    } else if (running === undefined && heldFor > LONGEST_HOLD) {
      const reason = "another thread has been in one call for seconds, and may have been terminated there";
      throw errnoError("ETIMEDOUT", undefined, undefined, undefined, reason);
    }
  }

  #heldFor(): number {
    return (Date.now() - this.#words.load(HELD_SINCE)) | 0;
  }

  #takeAway(word: number): void {
    this.#words.replace(NEXT_HOLDER, (word % ID_LIMIT) | RESERVED, 0);
    this.#words.replace(LOCK, word, 0);
  }
}

export function poisoned(): Error {
  const reason = "a thread was terminated in the middle of a call, so the shared filesystem can no longer be trusted";
  return errnoError("ENOTRECOVERABLE", undefined, undefined, undefined, reason);
}
