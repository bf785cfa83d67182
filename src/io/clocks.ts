import { platform } from "#platform";

export { sleep } from "./sleep.js";

/** How far the wall clock is ahead of the monotonic one, in milliseconds. */
let wallOffset: number | undefined;

/** The finest step that the clocks claim. Browsers round them further. */
export const RESOLUTION_NS = 1000n;

export function monotonicNs(): bigint {
  return toNanoseconds(performance.now());
}

/** `Date.now` gives the millisecond, which files' times share, and the monotonic clock fills in the rest. */
export function wallClockNs(): bigint {
  const millisecond = Date.now();
  const monotonic = performance.now();
  const fraction = Math.min(Math.max(monotonic + (wallOffset ?? performance.timeOrigin) - millisecond, 0), 0.999);
  wallOffset = millisecond + fraction - monotonic;
  return BigInt(millisecond) * 1_000_000n + toNanoseconds(fraction);
}

export function cpuTimeNs(): bigint {
  return toNanoseconds(platform.cpuMilliseconds());
}

function toNanoseconds(milliseconds: number): bigint {
  return BigInt(Math.round(milliseconds * 1e6));
}
