// node:fs does not use JavaScript's timers, so it goes on while a test fakes them. These must too. Node's timers are
// kept from the time of the import. If they were fake by then, slower means that nobody fakes are used.

import timers from "node:timers";
import { nextTurn } from "../../../io/sleep.js";
import type { Ticker } from "../types.js";

const { setImmediate, clearImmediate, setInterval, clearInterval } = timers;
const hasRealImmediate = isReal(setImmediate, clearImmediate, "_onImmediate");
const hasRealInterval = isReal(setInterval, clearInterval, "_onTimeout");

/** A real timer keeps its callback in `field`. */
function isReal<Timer>(start: (callback: () => void) => Timer, stop: (timer: Timer) => void, field: string): boolean {
  const timer = start?.(() => {});
  const hasField = field in Object(timer);
  stop?.(timer);
  return hasField;
}

let turn: Promise<void> | undefined;

/** Resolves when the result of an asynchronous call may be delivered: as in Node, in a later turn of the event loop. */
export function timeToDeliver(): Promise<void> {
  return (turn ??= new Promise((resolve) => {
    const deliver = (): void => resolve((turn = undefined));
    if (hasRealImmediate) setImmediate(deliver);
    else void nextTurn().then(deliver);
  }));
}

export function every(milliseconds: number, tick: () => void): Ticker {
  if (hasRealInterval) {
    const timer = setInterval(tick, milliseconds);
    return { stop: () => clearInterval(timer), ref: () => timer.ref(), unref: () => timer.unref() };
  }
  const { waitAsync } = Atomics as unknown as { waitAsync(...args: unknown[]): { value: Promise<string> | string } };
  const stopped = new Int32Array(new SharedArrayBuffer(4));
  // A wait does not keep the process running, but a port that has a listener does.
  const port = new MessageChannel().port1 as unknown as import("node:worker_threads").MessagePort;
  port.on("message", () => {});
  const wait = async (): Promise<void> => {
    while ((await waitAsync(stopped, 0, 0, milliseconds || 1).value) === "timed-out" && !stopped[0]) tick();
  };
  void wait();
  const stop = (): void => {
    stopped[0] = 1;
    Atomics.notify(stopped, 0);
    port.close();
  };
  return { stop, ref: () => port.ref(), unref: () => port.unref() };
}
