// wasi:clocks.

import { RESOLUTION_NS, monotonicNs, wallClockNs } from "../../io/clocks.js";
import type { Host } from "../component/host.js";
import { type Instant, toInstant } from "../component/time.js";
import { timer } from "../component/waiter.js";
import { answer, answerLater } from "./results.js";

export interface ClockInterfaces {
  "wasi:clocks/types": Record<string, never>;
  "wasi:clocks/monotonic-clock": {
    now(): bigint;
    getResolution(): bigint;
    waitUntil(when: bigint): Promise<void>;
    waitFor(duration: bigint): Promise<void>;
  };
  "wasi:clocks/system-clock": { now(): Instant; getResolution(): bigint };
}

export function clockInterfaces(host: Host): ClockInterfaces {
  function waitUntil(when: bigint): Promise<void> {
    if (when <= monotonicNs()) return answer(host, () => {});
    const cancellation = new AbortController();
    const wait = async (): Promise<void> => void (await host.waiter.untilAny([timer(when)], cancellation.signal));
    return answerLater(host, wait, () => cancellation.abort());
  }

  const getResolution = (): bigint => RESOLUTION_NS;
  return {
    "wasi:clocks/types": {},
    "wasi:clocks/monotonic-clock": {
      now: monotonicNs,
      getResolution,
      waitUntil,
      waitFor: (duration) => waitUntil(monotonicNs() + duration),
    },
    "wasi:clocks/system-clock": { now: () => toInstant(wallClockNs()), getResolution },
  };
}
