// Blocking this thread, in a way that another thread can end.

/** For how many milliseconds a thread may stay blocked before it checks whether it should go on. */
export const LONGEST_WAIT = 25;

let sleeper: Int32Array | undefined;
let interrupt: (() => void) | undefined;

/** Runs `work`. Whenever it sleeps or waits for a stream, `check` is called at short intervals, and may throw to end it. */
export function interruptibly<T>(check: () => void, work: () => T): T {
  const outer = interrupt;
  interrupt = check;
  try {
    return work();
  } finally {
    interrupt = outer;
  }
}

export function isInterruptible(): boolean {
  return interrupt !== undefined;
}

export function checkInterrupt(): void {
  interrupt?.();
}

/** How long to block at once, when `milliseconds` are left to wait. */
export function nextWait(milliseconds: number): number {
  checkInterrupt();
  return interrupt ? Math.min(milliseconds, LONGEST_WAIT) : milliseconds;
}

export function sleep(milliseconds: number): void {
  const deadline = performance.now() + milliseconds;
  for (let left = milliseconds; left > 0; left = deadline - performance.now()) block(nextWait(left));
}

/** A page's main thread may not wait, nor can any thread without shared memory, so those spin. */
function block(milliseconds: number): void {
  const deadline = performance.now() + milliseconds;
  try {
    Atomics.wait((sleeper ??= new Int32Array(new SharedArrayBuffer(4))), 0, 0, milliseconds);
  } catch {
    while (performance.now() < deadline);
  }
}
