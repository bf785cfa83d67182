// Lets a guest wait without blocking its thread, through JavaScript Promise Integration (JSPI).

import { codedError } from "../../base/arguments.js";
import { restartModule } from "../../core/modules.js";
import type { WASICall, WASIImport } from "./signatures.js";

interface JSPI {
  Suspending: new (wait: () => Promise<void>) => WebAssembly.ImportValue;
  promising(entry: () => void): () => Promise<void>;
}

/** Arranges for `wake` to be called when it is worth looking again. */
type Watch = (wake: () => void) => void;

/** The calls that may wait. */
export const WAITERS = ["fd_read", "fd_write", "poll_oneoff"] as const;
type Waiter = (typeof WAITERS)[number];

/** As in Linux: the call did nothing, and is to be made again after a wait. No guest sees it. */
export const ERESTARTSYS = 512;
/** For how many milliseconds a guest that keeps using its streams may hold up the event loop. */
const TIME_SLICE = 10;
const LONGEST_TIMER = 2 ** 31 - 1;

export class Suspension {
  #running = false;
  #suspendable: readonly Waiter[] = [];
  readonly #restartables = new WeakSet<WASICall>();
  #cancelled = false;
  #restarted = false;
  #sliceEnd = 0;
  #next: { milliseconds: number; watch?: Watch } = { milliseconds: 0 };
  #wake: (() => void) | undefined;
  /** `#wait` as a Wasm function. Linking a `Suspending` is slow in Firefox, so it is done once. */
  #linkedWait: WebAssembly.ExportValue | undefined;

  /** Whether the call in progress may suspend. One that the host makes while the guest is suspended may not. */
  allows(call: Waiter): boolean {
    return this.#running && this.#suspendable.includes(call);
  }

  get sliceOver(): boolean {
    return performance.now() > this.#sliceEnd;
  }

  /** Whether the call in progress is a restart after a wait. This clears the flag, so call it once for each attempt. */
  takeRestarted(): boolean {
    const restarted = this.#restarted;
    this.#restarted = false;
    return restarted;
  }

  /**
   * Returns ERESTARTSYS, so that the call is made again when `watch` wakes it or after `milliseconds`. With 0, it is
   * made again after a turn of the event loop.
   */
  restartAfter(milliseconds: number, watch?: Watch): number {
    this.#next = { milliseconds, watch };
    return ERESTARTSYS;
  }

  /** Wraps a call with four parameters so that it may return `restartAfter(...)`. */
  restartable(call: WASICall): WASICall {
    const Suspending = jspi()?.Suspending;
    if (!Suspending) return call;
    const host = { call, wait: this.#linkedWait ?? new Suspending(() => this.#wait()), ERESTARTSYS };
    const { exports } = new WebAssembly.Instance(restartModule(), { host });
    this.#linkedWait = exports.wait;
    this.#restartables.add(exports.call as WASICall);
    return exports.call as WASICall;
  }

  /**
   * Runs `entry` under JSPI. JSPI cannot suspend a JavaScript frame, so a call in `imports` that the embedder has
   * wrapped blocks, as it does under `start`.
   */
  async run(entry: () => void, imports: WASIImport): Promise<void> {
    this.#suspendable = WAITERS.filter((name) => this.#restartables.has(imports[name]));
    this.#running = true;
    this.#sliceEnd = performance.now() + TIME_SLICE;
    try {
      await requireJSPI().promising(entry)();
    } finally {
      this.#running = false;
    }
  }

  /** Unwinds the guest if it is waiting, or else when it next waits. */
  cancel(): void {
    this.#cancelled = true;
    this.#wake?.();
  }

  /** Waits for `work`, unless `cancel` comes first. */
  async unlessCancelled(work: Promise<unknown>): Promise<void> {
    if (!this.#cancelled) await this.#sleep(Infinity, (wake) => void work.then(wake));
    this.#throwIfCancelled();
  }

  #throwIfCancelled(): void {
    if (this.#cancelled) throw codedError(new Error("wasi.close() ended the guest"), "ERR_WASI_CLOSED");
  }

  async #wait(): Promise<void> {
    const { milliseconds, watch } = this.#next;
    this.#running = false;
    if (milliseconds > 0 && !this.#cancelled) await this.#sleep(milliseconds, watch);
    // Streams settle in microtasks, which alone would never let the page draw.
    if (milliseconds === 0 || this.sliceOver) {
      await nextTurn();
      this.#sliceEnd = performance.now() + TIME_SLICE;
    }
    this.#throwIfCancelled();
    this.#running = this.#restarted = true;
  }

  async #sleep(milliseconds: number, watch?: Watch): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    await new Promise<void>((wake) => {
      this.#wake = wake;
      if (milliseconds < Infinity) timer = setTimeout(wake, Math.min(Math.ceil(milliseconds), LONGEST_TIMER));
      watch?.(wake);
    });
    clearTimeout(timer);
  }
}

export function requireJSPI(): JSPI {
  const found = jspi();
  if (found) return found;
  const message =
    "startAsync() needs JSPI (WebAssembly.Suspending), which this engine lacks. " +
    "Some releases of Node 24 have it with --experimental-wasm-jspi. " +
    "Otherwise call start() in a Worker, and give it interactive input with shareInput().";
  throw codedError(new Error(message), "ERR_WASI_NO_JSPI");
}

function jspi(): JSPI | undefined {
  return "Suspending" in WebAssembly ? (WebAssembly as unknown as JSPI) : undefined;
}

/** Uses a message and not a timer, because browsers delay nested timers, by a whole second in a hidden tab. */
function nextTurn(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(0);
  });
}
