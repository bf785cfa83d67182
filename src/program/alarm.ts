// The host's side of the checks that ./rewrite puts into a guest.

import { askModule } from "../core/modules.js";
import type { Deadline } from "../io/deadline.js";

/** How the names of the exports that the rewriter adds begin. */
export const ADDED_EXPORT = "wasi-linuxfs checks";

/** Most code uses these in some microseconds. Code that does nothing but touch new pages takes thousands of times longer. */
const TICKS = 2048;
const [STOP, PAUSE] = [0, -1];
/** The functions in the table that the rewriter adds, in order. */
export const HOST_FUNCTIONS = ["ask", "now"] as const;

const now = (): bigint => BigInt(Math.floor(performance.now() * 1e6));

/** Lets the event loop turn while a guest computes. */
export interface Pausing {
  isDue(): boolean;
  /** A `WebAssembly.Suspending`. */
  pause: WebAssembly.ImportValue;
}

export class Alarm implements Deadline {
  readonly #timeLeft: () => number;
  readonly #functions: { ask(): number; now(): bigint };

  /** Once `timeLeft` has given 0 or less, it must go on doing so. */
  constructor(timeLeft: () => number, pausing?: Pausing) {
    const grant = (): number => (timeLeft() <= 0 ? STOP : pausing?.isDue() ? PAUSE : TICKS);
    const host = { grant, now, pause: pausing?.pause ?? grant };
    this.#timeLeft = timeLeft;
    this.#functions = new WebAssembly.Instance(askModule(), { host }).exports as { ask(): number; now(): bigint };
  }

  check(): number {
    const left = this.#timeLeft();
    return left > 0 ? left : this.#functions.ask();
  }

  start(module: WebAssembly.Module, instance: WebAssembly.Instance): void {
    this.connect(module, instance)?.();
  }

  /** `start`, but it returns the start function and does not call it. */
  connect(module: WebAssembly.Module, { exports }: WebAssembly.Instance): (() => void) | undefined {
    const [table, start] = addedExportsOf(module);
    if (!table) return undefined;
    HOST_FUNCTIONS.forEach((name, index) => (exports[table] as WebAssembly.Table).set(index, this.#functions[name]));
    return exports[start] as (() => void) | undefined;
  }
}

/** The names under which a rewritten module exports its table and its start function, if it has one. */
export function addedExportsOf(module: WebAssembly.Module): string[] {
  const last = WebAssembly.Module.exports(module).at(-1);
  return last?.kind === "table" && last.name.startsWith(ADDED_EXPORT) ? [last.name, `${last.name} start`] : [];
}
