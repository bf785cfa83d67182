import { toErrno } from "./errors.js";

const ignore = (): void => {};

/**
 * Runs work in the order in which it was asked for. The core orders the calls of one filesystem, but a store also serves
 * forks, overlays and its own timers. What the work throws comes out as an errno.
 */
export class Turns {
  #waitingAlone = 0;
  #lastAlone: Promise<void> = Promise.resolve();
  readonly #sharing = new Set<Promise<void>>();

  /** Whether no work is running alone, or waiting to. */
  get isFree(): boolean {
    return this.#waitingAlone === 0;
  }

  /** Runs `work` beside other shared work. */
  shared<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const result = after(this.#lastAlone, work);
    const ended = result.then(ignore, ignore).then(() => void this.#sharing.delete(ended));
    this.#sharing.add(ended);
    return result;
  }

  alone<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    this.#waitingAlone++;
    const result = after(Promise.all([this.#lastAlone, ...this.#sharing]), work).finally(() => this.#waitingAlone--);
    this.#lastAlone = result.then(ignore, ignore);
    return result;
  }
}

async function after<Result>(earlier: Promise<unknown>, work: () => Result | Promise<Result>): Promise<Result> {
  await earlier;
  try {
    return await work();
  } catch (error) {
    throw toErrno(error);
  }
}
