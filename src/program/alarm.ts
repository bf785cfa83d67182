// The host's side of the checks that ./rewrite puts into a guest.

import { askModule } from "../core/modules.js";
import type { Deadline } from "../io/deadline.js";

/** How the names of the exports that the rewriter adds begin. */
export const ADDED_EXPORT = "wasi-linuxfs checks";

/** The tightest loop uses these in some microseconds, and the slowest code in about a millisecond. */
const TICKS = 8192;
const [STOP, PAUSE] = [0, -1];

/** Lets the event loop turn while a guest computes. */
export interface Pausing {
  isDue(): boolean;
  /** A `WebAssembly.Suspending`. */
  pause: WebAssembly.ImportValue;
}

export class Alarm implements Deadline {
  readonly #timeLeft: () => number;
  readonly #ask: () => number;

  /** Once `timeLeft` has given 0 or less, it must go on doing so. */
  constructor(timeLeft: () => number, pausing?: Pausing) {
    const grant = (): number => (timeLeft() <= 0 ? STOP : pausing?.isDue() ? PAUSE : TICKS);
    const host = { grant, pause: pausing?.pause ?? grant };
    this.#timeLeft = timeLeft;
    this.#ask = new WebAssembly.Instance(askModule(), { host }).exports.ask as () => number;
  }

  check(): number {
    const left = this.#timeLeft();
    return left > 0 ? left : this.#ask();
  }

  start(module: WebAssembly.Module, instance: WebAssembly.Instance): void {
    this.connect(module, instance)?.();
  }

  /** `start`, but it returns the start function and does not call it. */
  connect(module: WebAssembly.Module, { exports }: WebAssembly.Instance): (() => void) | undefined {
    const [table, start] = addedExportsOf(module);
    if (!table) return undefined;
    (exports[table] as WebAssembly.Table).set(0, this.#ask);
    return exports[start] as (() => void) | undefined;
  }
}

/** The names under which a rewritten module exports its table and its start function, if it has one. */
export function addedExportsOf(module: WebAssembly.Module): string[] {
  const last = WebAssembly.Module.exports(module).at(-1);
  return last?.kind === "table" && last.name.startsWith(ADDED_EXPORT) ? [last.name, `${last.name} start`] : [];
}
