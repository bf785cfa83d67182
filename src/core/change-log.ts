// Changes to stores are logged here, so that a filesystem's cache hears of those that other filesystems make, in any
// thread. The filesystems that one thread has made share a log. assembly/mirror/changes.ts reads it.

import { EVERYTHING, LOG_COUNT, LOG_LENGTH, MARK_BITS } from "../../assembly/abi/changes.js";

/** This word is set once a cache has read the log. */
const IS_READ = LOG_COUNT + 1;
/** This word tells one log from another, since a thread gets a new object each time that it is sent one. */
const ID = LOG_COUNT + 2;

const logs = new Map<number, Int32Array>();
let own: Int32Array | undefined;

/** This thread's own log, or the one that came with a shared filesystem. */
export function changeLog(given?: Int32Array): Int32Array {
  const Memory = globalThis.SharedArrayBuffer ?? ArrayBuffer;
  const log = given ?? (own ??= new Int32Array(new Memory(4 * (ID + 1))).fill(Math.random() * 2 ** 31, ID));
  logs.set(log[ID], log);
  return log;
}

/** Returns the place of the entry. Until there is a cache to read it, nothing is logged. */
export function logChange(log: Int32Array, mark: number): number {
  if (!log[IS_READ]) return -1;
  const place = Atomics.add(log, LOG_COUNT, 1);
  log[place & (LOG_LENGTH - 1)] = (place << MARK_BITS) | mark;
  return place;
}

export function readLog(log: Int32Array, index: number): number {
  log[IS_READ] ||= 1;
  return Atomics.load(log, index);
}

/** For when stores have changed by other means than a call on a filesystem. */
export function forgetEverywhere(): void {
  for (const log of logs.values()) logChange(log, EVERYTHING);
}
