// Letting time pass, by blocking this thread or by yielding to its event loop. ./waiting.ts builds on these.

import { spin } from "#idle";

export { nextTurn } from "#idle";

/** A timer that is set for longer, in milliseconds, fires at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

type Sleeper = (milliseconds: number) => void;
type WaitAsync = (words: Int32Array, index: number, value: number) => { value: unknown };

/** How often an engine without `Atomics.waitAsync` looks at a word, in milliseconds. */
const POLLING_INTERVAL = 2;

let word: Int32Array | undefined;
let blockable: boolean | undefined;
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
  if (milliseconds > 0) (sleeper ?? blockThread)(milliseconds);
}

/** A page's main thread may not block, nor can any thread without shared memory. */
export function mayBlock(): boolean {
  try {
    blockable ??= Atomics.wait((word = new Int32Array(new SharedArrayBuffer(4))), 0, 1, 0) === "not-equal";
  } catch {
    blockable = false;
  }
  return blockable;
}

/** `sleep`, whatever the sleeper. A thread that may not block spins. */
export function blockThread(milliseconds: number): void {
  if (mayBlock()) return void Atomics.wait(word!, 0, 0, milliseconds);
  spin(milliseconds);
}

/** Resolves when a shared word may no longer be `value`. The event loop turns even if it has changed already. */
export async function nextChange(words: Int32Array, index: number, value: number): Promise<void> {
  const { waitAsync } = Atomics as { waitAsync?: WaitAsync };
  const change = waitAsync?.(words, index, value).value;
  await (change instanceof Promise ? change : new Promise((wake) => setTimeout(wake, change ? 0 : POLLING_INTERVAL)));
}
