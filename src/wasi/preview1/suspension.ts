// Lets a guest wait without blocking its thread, through JavaScript Promise Integration (JSPI).

import { ERESTARTSYS } from "../../../assembly/abi/core.js";
import { codedError } from "../../base/arguments.js";
import { restartModule } from "../../core/modules.js";
import { takeWait, Wait, Waiter } from "../../io/waiting.js";
import type { WASICall, WASIImport } from "./signatures.js";

interface JSPI {
  Suspending: new (wait: (...args: unknown[]) => Promise<unknown>) => WebAssembly.ImportValue;
  promising(entry: () => unknown): (...args: unknown[]) => Promise<unknown>;
}

/** The calls that may wait. */
export const WAITERS = ["fd_read", "fd_write", "poll_oneoff"] as const;
type WaitingCall = (typeof WAITERS)[number];

/** For how many milliseconds a guest that keeps using its streams may hold up the event loop. */
const TIME_SLICE = 10;
export const ONE_TURN = new Wait(0);

export class Suspension {
  /** Whether the guest is running under `run`, with no JavaScript between the two, and so can be suspended. */
  running = false;
  #suspendable: readonly WaitingCall[] = [];
  readonly #restartables = new WeakSet<WASICall>();
  readonly #waiter = new Waiter();
  #restarted = false;
  #sliceEnd = 0;
  /** `#wait` as a Wasm function. Linking a `Suspending` is slow in Firefox, so it is done once. */
  #linkedWait: WebAssembly.ExportValue | undefined;

  /** Whether the call in progress may suspend. One that the host makes while the guest is suspended may not. */
  allows(call: WaitingCall): boolean {
    return this.running && this.#suspendable.includes(call);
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
  async run(entry: () => unknown, imports: WASIImport, args: unknown[] = []): Promise<unknown> {
    this.#suspendable = WAITERS.filter((name) => this.#restartables.has(imports[name]));
    this.running = true;
    this.#sliceEnd = performance.now() + TIME_SLICE;
    try {
      return await requireJSPI().promising(entry)(...args);
    } finally {
      this.running = false;
    }
  }

  /** Runs JavaScript, which may call the guest again. The guest cannot be suspended meanwhile. */
  aside<T>(work: () => T): T {
    const { running } = this;
    this.running = false;
    try {
      return work();
    } finally {
      this.running = running;
    }
  }

  /** For an import that suspends the guest until `work` is done. */
  async during<T>(work: () => Promise<T>): Promise<T> {
    this.running = false;
    try {
      return await work();
    } finally {
      this.running = true;
    }
  }

  /** Lets the event loop turn, and starts a new slice of time. */
  async turn(): Promise<void> {
    await this.#waiter.pause(ONE_TURN);
    this.#sliceEnd = performance.now() + TIME_SLICE;
  }

  /** Unwinds the guest if it is waiting, or else when it next waits. */
  cancel(): void {
    this.#waiter.cancel(codedError(new Error("wasi.close() ended the guest"), "ERR_WASI_CLOSED"));
  }

  /** Waits for `work`, unless `cancel` comes first. */
  async unlessCancelled(work: Promise<unknown>): Promise<void> {
    let wait: Wait | undefined = new Wait(Infinity);
    void work.then(() => (wait = undefined)).then(this.#waiter.wakeAll);
    await this.#waiter.retry(() => wait);
  }

  #wait(): Promise<void> {
    const wait = takeWait();
    return this.during(async () => {
      if (wait.milliseconds > 0) await this.#waiter.pause(wait);
      // Streams settle in microtasks, which alone would never let the page draw.
      if (wait.milliseconds === 0 || this.sliceOver) await this.turn();
      this.#restarted = true;
    });
  }
}

/** `subject` says what needs JSPI, as the start of a sentence. Without it, the error is for `startAsync`. */
export function requireJSPI(subject?: string): JSPI {
  const found = jspi();
  if (found) return found;
  const message =
    `${subject ?? "startAsync()"} needs JSPI (WebAssembly.Suspending), which this engine lacks. ` +
    "Some releases of Node 24 have it with --experimental-wasm-jspi." +
    (subject ? "" : " Otherwise call start() in a Worker, and give it interactive input with shareInput().");
  throw codedError(new Error(message), "ERR_WASI_NO_JSPI");
}

export function jspi(): JSPI | undefined {
  return "Suspending" in WebAssembly ? (WebAssembly as unknown as JSPI) : undefined;
}
