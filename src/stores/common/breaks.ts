// One call of a store may have any amount of work to do, as a far seek in a compressed file has. A store that keeps its
// progress can take breaks, so that a deadline still ends the guest.

import type { Caller } from "../../core/instance.js";
import { currentCall } from "../../core/restartable.js";
import { nextTurn } from "../../io/sleep.js";
import { refusal } from "./refusal.js";

/** For how many milliseconds such work may hold up the event loop. */
export const TIME_SLICE = 10;
/** Each try of a call gets a longer slice, so that it ends even if its progress is lost between tries. */
const GROWTH = 1.05;

let caller: Caller | undefined;

/** Says for whom the core is calling a store, and returns the setting to put back. */
export function swapCaller(next: Caller | undefined): Caller | undefined {
  const outer = caller;
  caller = next;
  return outer;
}

/**
 * For synchronous work that started at `began`. Throws if the caller's deadline has passed. If the caller can wait, this
 * also stops the try now and then, since a signal or the deadline of a guest in a Worker needs the event loop.
 */
export function takeBreak(began: number): void {
  caller?.deadline?.check();
  const call = currentCall();
  if (call && performance.now() - began > TIME_SLICE * GROWTH ** call.stops) call.stopFor(nextTurn());
}

/** For work that goes on behind a promise. The function that this returns throws once nobody is waiting for it. */
export function watchCaller(): () => void {
  const call = currentCall();
  let isAbandoned = caller !== undefined && !call;
  call?.onEnd(() => (isAbandoned = true));
  return () => {
    if (isAbandoned) throw refusal("EINTR", "the call was given up");
  };
}
