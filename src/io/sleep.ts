// Blocking this thread.

type Sleeper = (milliseconds: number) => void;

let word: Int32Array | undefined;
let sleeper: Sleeper | undefined;

/**
 * Runs `work` with every wait for a clock or a stream done by `sleepInstead`. A thread that shares a filesystem uses
 * this to go on answering other threads while it waits. `sleepInstead` may throw, to end a thread that was evicted.
 */
export function withSleeper<T>(sleepInstead: Sleeper, work: () => T): T {
  const outer = sleeper;
  sleeper = sleepInstead;
  try {
    return work();
  } finally {
    sleeper = outer;
  }
}

/** Whether `withSleeper` is in effect. If so, a wait must poll and call `sleep` in between, instead of blocking. */
export function hasSleeper(): boolean {
  return sleeper !== undefined;
}

export function sleep(milliseconds: number): void {
  if (milliseconds > 0) (sleeper ?? block)(milliseconds);
}

/** A page's main thread may not wait, nor can any thread without shared memory, so those spin. */
function block(milliseconds: number): void {
  const deadline = performance.now() + milliseconds;
  try {
    Atomics.wait((word ??= new Int32Array(new SharedArrayBuffer(4))), 0, 0, milliseconds);
  } catch {
    while (performance.now() < deadline);
  }
}
