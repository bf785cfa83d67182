/** Limits how much of something happens in the long run, and lets a short burst of it through at once. */
export class Allowance {
  readonly #burst: number;
  #paidUpAt = 0;

  /** `burst` is how many milliseconds may be spent in advance. */
  constructor(burst: number) {
    this.#burst = burst;
  }

  /** The milliseconds until more may be spent. */
  get wait(): number {
    return Math.max(this.#paidUpAt - this.#burst - performance.now(), 0);
  }

  spend(milliseconds: number): void {
    this.#paidUpAt = Math.max(this.#paidUpAt, performance.now()) + milliseconds;
  }
}
