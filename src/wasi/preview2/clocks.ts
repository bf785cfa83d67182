// wasi:clocks.

import { RESOLUTION_NS, monotonicNs, wallClockNs } from "../../io/clocks.js";
import { Pollable } from "./io/poll.js";

export interface Datetime {
  seconds: bigint;
  nanoseconds: number;
}

export const NS_PER_SECOND = 1_000_000_000n;

/** WASI has no time before 1970. */
export function toDatetime(time: bigint): Datetime {
  const since = time < 0n ? 0n : time;
  return { seconds: since / NS_PER_SECOND, nanoseconds: Number(since % NS_PER_SECOND) };
}

function timer(deadline: bigint): Pollable {
  return new Pollable({ deadline, ready: () => monotonicNs() >= deadline });
}

export const CLOCKS = {
  "wasi:clocks/monotonic-clock": {
    now: monotonicNs,
    resolution: (): bigint => RESOLUTION_NS,
    subscribeInstant: timer,
    subscribeDuration: (duration: bigint): Pollable => timer(monotonicNs() + duration),
  },
  "wasi:clocks/wall-clock": {
    now: (): Datetime => toDatetime(wallClockNs()),
    resolution: (): Datetime => toDatetime(RESOLUTION_NS),
  },
};
