// wasi:clocks.

import { dispose } from "../../base/dispose.js";
import { RESOLUTION_NS, monotonicNs, wallClockNs } from "../../io/clocks.js";
import type { Host } from "../component/host.js";
import { type Instant, toInstant } from "../component/time.js";
import { timer } from "../component/waiter.js";
import { answer } from "./results.js";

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

/** What we and jco keep for a call that has not returned yet. */
const WAIT_BYTES = 12 * 1024;

export function clockInterfaces(host: Host): ClockInterfaces {
  function waitUntil(when: bigint): Promise<void> {
    if (when <= monotonicNs()) return answer(host, () => {});
    const refund = host.budget.claim(WAIT_BYTES);
    const cancellation = new AbortController();
    const waiting = host.waiter.untilAny([timer(when)], cancellation.signal).finally(refund);
    // jco disposes of the promise when the guest cancels the call.
    return Object.assign(
      waiting.then(() => {}),
      { [dispose]: () => cancellation.abort() },
    );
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
