// Every member has a DOS time, which is local, goes by two seconds, and runs from 1980 to 2107. Extra fields do better.

const NS_PER_MS = 1_000_000n;
const FIRST_YEAR = 1980;
const LAST_YEAR = 2107;
/** From 1601 to 1970. */
const NTFS_EPOCH_NS = 11_644_473_600_000n * NS_PER_MS;

const yearOf = (dos: number) => FIRST_YEAR + (dos >>> 25);

export function fromDosTime(dos: number): bigint {
  const [month, day] = [(dos >>> 21) & 15 || 1, (dos >>> 16) & 31 || 1];
  const date = new Date(yearOf(dos), month - 1, day, (dos >>> 11) & 31, (dos >>> 5) & 63, (dos & 31) * 2);
  return BigInt(date.getTime()) * NS_PER_MS;
}

export function toDosTime(ns: bigint): number {
  const [first, last] = [new Date(FIRST_YEAR, 0), new Date(LAST_YEAR, 11, 31)].map(Number);
  const date = new Date(Math.min(Math.max(Number(ns / NS_PER_MS), first), last));
  const day = ((date.getFullYear() - FIRST_YEAR) << 9) | ((date.getMonth() + 1) << 5) | date.getDate();
  return ((day << 16) | (date.getHours() << 11) | (date.getMinutes() << 5) | (date.getSeconds() >> 1)) >>> 0;
}

/** The 32 bits are signed, unless the DOS time shows that they have run past 2038. */
export function fromUnixTime(seconds: number, dos: number): bigint {
  return BigInt(yearOf(dos) >= 2038 ? seconds >>> 0 : seconds) * 1000n * NS_PER_MS;
}

export function toUnixTime(ns: bigint): number {
  return Math.min(Math.max(Number(ns / (1000n * NS_PER_MS)), -(2 ** 31)), 2 ** 32 - 1) >>> 0;
}

export const fromNtfsTime = (ticks: bigint): bigint => ticks * 100n - NTFS_EPOCH_NS;
