// wasi:clocks.

import { RESOLUTION_NS, monotonicNs, wallClockNs } from "../../io/clocks.js";
import type { Host } from "../component/host.js";
import { type Instant, toInstant } from "../component/time.js";
import { timer } from "../component/waiter.js";
import { Pollable } from "./io/poll.js";

export interface ClockInterfaces {
  "wasi:clocks/monotonic-clock": {
    now(): bigint;
    resolution(): bigint;
    subscribeInstant(deadline: bigint): Pollable;
    subscribeDuration(duration: bigint): Pollable;
  };
  "wasi:clocks/wall-clock": { now(): Instant; resolution(): Instant };
}

/** WASI 0.2 has no time before 1970. */
export function toDatetime(time: bigint): Instant {
  return toInstant(time < 0n ? 0n : time);
}

export function clockInterfaces(host: Host): ClockInterfaces {
  return {
    "wasi:clocks/monotonic-clock": {
      now: monotonicNs,
      resolution: () => RESOLUTION_NS,
      subscribeInstant: (deadline) => new Pollable(host, timer(deadline)),
      subscribeDuration: (duration) => new Pollable(host, timer(monotonicNs() + duration)),
    },
    "wasi:clocks/wall-clock": { now: () => toDatetime(wallClockNs()), resolution: () => toDatetime(RESOLUTION_NS) },
  };
}
