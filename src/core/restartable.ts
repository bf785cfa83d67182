// A store may answer with a promise, and the core cannot pause in the middle of a call. So that try of the call stops,
// a driver waits, and the call is made again from its start. A `RestartableCall` is what lasts from one try to the next.
// ../stores/common/record.ts keeps the stores' answers in it, so that nothing is asked or changed twice.

import { Wait, Waiter, type Waking } from "../io/waiting.js";

/** Gives the call in progress, or nothing if its caller cannot wait. */
export type FindCall = () => RestartableCall | undefined;

/** Unwinds a try. Nobody sees it, since the outcome of a try that has stopped is thrown away. */
const STOP = /* @__PURE__ */ new Error("the call is waiting for a store");
const NO_CALL: FindCall = () => undefined;

let findCall = NO_CALL;
let stopsSoFar = 0;

export class RestartableCall {
  /** How many tries have stopped. */
  stops = 0;
  /** The try in progress has stopped, and is unwinding. */
  isStopped = false;
  /** While it waits for a store it holds that store's turn, though it only reads, so no later call can overtake it. */
  needsTurns = false;
  /** How many methods of stores are running. What such a method does with another filesystem is no part of this call. */
  storesRunning = 0;
  /** How many bytes a read or a write had moved when it stopped. The next try goes on from there. */
  moved = 0;
  /** The time of the core's cache when the call first asked a store. */
  firstAskedAt: number | undefined;
  /** A try that stopped had begun to change a store. */
  hasChanged = false;
  /** The questions that a hook has answered. */
  readonly shown: string[] = [];
  /** What the stores have answered. */
  record: { keep(): void; forgetAnswers(): void } | undefined;
  #awaited: PromiseLike<unknown>[] = [];
  #waking: Waking | undefined;
  #mount: number | undefined;
  #wake: (() => void) | undefined;
  #cleanUps: (() => void)[] = [];

  /** Makes one try. The call has ended, unless this gives a `Wait`. */
  attempt<T>(work: () => T): T | Wait {
    const [outer, outerStops] = [swapCall(() => this), stopsSoFar];
    let result: T;
    try {
      result = work();
    } catch (error) {
      if (this.isStopped) return this.endTry()!;
      this.end();
      throw error;
    } finally {
      swapCall(outer);
      stopsSoFar = outerStops;
    }
    return this.endTry() ?? result;
  }

  /** For a driver that cannot use `attempt`. Gives what to wait for, or else ends the call. */
  endTry(): Wait | undefined {
    if (!this.isStopped) return void this.end();
    const answered = Promise.allSettled(this.#awaited);
    const waking = this.#waking ?? { notify: (wake) => void answered.then((this.#wake = wake)) };
    [this.isStopped, this.#awaited, this.#waking] = [false, [], undefined];
    this.stops++;
    return new Wait(Infinity, waking);
  }

  /** Stops this try until `answer` has settled. */
  stopFor(answer: PromiseLike<unknown>): never {
    this.#awaited.push(answer);
    this.stop();
    throw STOP;
  }

  /** Give `waking` if there is no promise to wait for. */
  stop(waking?: Waking): void {
    stopsSoFar++;
    this.isStopped = true;
    this.#waking ??= waking;
    this.record?.keep();
  }

  throwIfStopped(): void {
    if (!this.isStopped) return;
    stopsSoFar++;
    throw STOP;
  }

  /** Once it has begun a change, it keeps to the mount through which it did so. */
  mayChangeThrough(mount: number): boolean {
    if (!this.hasChanged) this.#mount = mount;
    return (this.#mount ?? mount) === mount;
  }

  onEnd(cleanUp: () => void): void {
    this.#cleanUps.push(cleanUp);
  }

  /** Lets go of the stores. A driver that gives up while waiting must call this. A later try would start afresh. */
  end(): void {
    this.record = undefined;
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
  }

  /** For when its stores are gone. The driver stops waiting for them, and its next try fails. */
  interrupt(): void {
    this.end();
    this.#wake?.();
  }

  /** Runs `work`, which may use the same stores, as no part of this call. The call must have changed nothing yet. */
  aside(work: () => void): void {
    this.end();
    outsideCall(work);
  }
}

export const currentCall: FindCall = () => findCall();

/** Sets what `currentCall` gives, and returns the setting to put back. */
export function swapCall(find: FindCall = NO_CALL): FindCall {
  const outer = findCall;
  findCall = find;
  return outer;
}

/** Runs `work` as a caller that cannot wait, even within a try. */
export function outsideCall<T>(work: () => T): T {
  const outer = swapCall();
  try {
    return work();
  } finally {
    swapCall(outer);
  }
}

/** How to find the call that an instance of the core is making. A guest's own instance has its `own` way. */
export function callOfInstance(own: FindCall | undefined): FindCall {
  return own ?? (findCall()?.storesRunning ? NO_CALL : findCall);
}

/** Rises whenever a try stops or is found to have stopped. Unlike `isWaiting`, this begins no call for a guest. */
export const stopCount = (): number => stopsSoFar;

/** Whether the try in progress has met a promise, and is unwinding. */
export const isWaiting = (): boolean => currentCall()?.isStopped ?? false;

/**
 * Runs `work`, again and again if it meets a store that waits, and then returns a promise. So `work` must be safe to
 * repeat, as one call of the core is. Cancelling `waiter` gives the call up. Aborting `signal` only makes another try.
 */
export function awaitStores<T>(work: () => T, waiter: Waiter = new Waiter(), signal?: AbortSignal): T | Promise<T> {
  const call = new RestartableCall();
  const result = waiter.retry(() => call.attempt(work), signal);
  return call.stops > 0 ? (result as Promise<T>).finally(() => call.end()) : result;
}

/** Calls `ask` for each item, and goes on to the next if a store waits, so that they all share one wait. */
export function together<T>(items: Iterable<T>, ask: (item: T) => unknown): void {
  const call = currentCall();
  call?.throwIfStopped();
  let hasStopped = false;
  for (const item of items) {
    try {
      ask(item);
    } catch (error) {
      if (!call?.isStopped) throw error;
    }
    if (!call?.isStopped) continue;
    hasStopped = true;
    call.isStopped = false;
  }
  if (!hasStopped) return;
  call!.stop();
  throw STOP;
}
