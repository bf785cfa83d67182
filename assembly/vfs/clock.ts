import * as host from "../host";
import { kernel } from "./kernel";

let readInThisCall = false;

export function expireClock(): void {
  readInThisCall = false;
}

/**
 * The time of this call, in nanoseconds. The host's clock counts milliseconds, and calls within one of them are told
 * apart by a nanosecond each, so a change always moves a timestamp.
 */
export function now(): i64 {
  if (!readInThisCall) {
    readInThisCall = true;
    const millisecond = host.milliseconds();
    kernel.lastTimestamp =
      millisecond == kernel.lastMillisecond ? kernel.lastTimestamp + 1 : <i64>millisecond * 1_000_000;
    kernel.lastMillisecond = millisecond;
  }
  return kernel.lastTimestamp;
}
