// Bounds the memory that one component can make the host hold. Whatever the host keeps for a guest is charged here, and
// refunded when the guest drops it. The charges are estimates, rounded up from what V8's heap showed.

import { trap } from "./errors.js";
import { quickTurn } from "./waiter.js";

export const DEFAULT_MAX_HOST_BYTES = 128 * 1024 * 1024;

/** A descriptor, a pollable, or any other resource that holds no data. */
export const RESOURCE_BYTES = 384;

export class Budget {
  /** What stays charged for each resource after it is dropped. It is 0 unless jco's runtime could not be repaired. */
  residue = 0;
  readonly #limit: number;
  #used = 0;
  #owed = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get available(): number {
    return this.#limit - this.#used;
  }

  /**
   * Traps past the limit, because many calls have no error to return, and in WASI 0.3 even an error allocates a new
   * future.
   */
  charge(bytes: number): void {
    if (bytes > this.available) {
      trap(`it holds too many streams, handles or buffered bytes (maxHostBytes is ${this.#limit})`);
    }
    this.#used += bytes;
  }

  refund(bytes: number): void {
    this.#used -= bytes;
  }

  /** For memory that work in the event loop's queues still holds. A busy guest can keep that work from running. */
  refundNextTurn(bytes: number): void {
    if (this.#owed === 0) {
      void quickTurn().then(() => {
        this.refund(this.#owed);
        this.#owed = 0;
      });
    }
    this.#owed += bytes;
  }

  /** Charges `bytes`, and returns a function that refunds them. Calling that function again does nothing. */
  claim(bytes: number): () => void {
    this.charge(bytes);
    return () => {
      this.refund(bytes);
      bytes = 0;
    };
  }

  /** `claim`, for a resource to which the guest gets a handle. */
  claimResource(bytes: number = RESOURCE_BYTES): () => void {
    this.charge(this.residue);
    return this.claim(bytes);
  }
}
