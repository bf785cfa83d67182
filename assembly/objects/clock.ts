import * as host from "../abi/host";
import { kernel } from "./kernel";

let readInThisCall = false;

/** Makes the next `now` read the clock again. */
export function expireClock(): void {
  readInThisCall = false;
}

/** The time of this call, in nanoseconds. All the timestamps that one call sets are equal. */
export function now(): i64 {
  if (readInThisCall) return kernel.lastTimestamp;
  readInThisCall = true;
  return nextTimestamp();
}

/**
 * Reads the host's clock, which counts milliseconds. Each further reading within one millisecond is a nanosecond later
 * than the one before, so that a change always moves a timestamp.
 */
export function nextTimestamp(): i64 {
  const millisecond = host.milliseconds();
  kernel.lastTimestamp =
    millisecond == kernel.lastMillisecond ? kernel.lastTimestamp + 1 : <i64>millisecond * 1_000_000;
  kernel.lastMillisecond = millisecond;
  return kernel.lastTimestamp;
}
