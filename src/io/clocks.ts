import { platform } from "#platform";

/** How far the wall clock is ahead of the monotonic one, in milliseconds. */
let wallOffset: number | undefined;
let monotonicOffset = 0;

/** The finest step that the clocks claim. Browsers round them further. */
export const RESOLUTION_NS = 1000n;

export function monotonicNs(): bigint {
  return toNanoseconds(performance.now() + monotonicOffset);
}

/** In milliseconds. A deadline is a time on the monotonic clock. */
export function untilFirstDeadline(all: { deadline?: bigint }[]): number {
  const now = monotonicNs();
  const lengthOf = (deadline?: bigint) => (deadline === undefined ? Infinity : Number(deadline - now) / 1e6);
  return all.reduce((least, { deadline }) => Math.min(least, Math.max(lengthOf(deadline), 0)), Infinity);
}

/** When this thread's `performance.now()` was zero, in milliseconds on a clock that all threads share. */
export function clockOrigin(): number {
  const { hrtime } = globalThis.process ?? {};
  if (!hrtime?.bigint) return performance.timeOrigin;
  // A pause between the two readings can only make the difference too small, so the largest of several is the best.
  return Math.max(...Array.from({ length: 8 }, () => Number(hrtime.bigint()) / 1e6 - performance.now()));
}

/** Makes this thread's monotonic clock agree with that of the thread whose `clockOrigin` is given. */
export function setClockOrigin(origin: number): void {
  monotonicOffset = clockOrigin() - origin;
}

/**
 * `Date.now` gives the millisecond, so that this agrees with files' times. The monotonic clock supplies the fraction.
 */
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
