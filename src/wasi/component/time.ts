/** A time since 1970. WASI 0.2 calls this record `datetime`, and 0.3 calls it `instant`. */
export interface Instant {
  seconds: bigint;
  nanoseconds: number;
}

export const NS_PER_SECOND = 1_000_000_000n;

/** Before 1970 the seconds are negative, and the nanoseconds still count forwards. */
export function toInstant(time: bigint): Instant {
  const nanoseconds = ((time % NS_PER_SECOND) + NS_PER_SECOND) % NS_PER_SECOND;
  return { seconds: (time - nanoseconds) / NS_PER_SECOND, nanoseconds: Number(nanoseconds) };
}
