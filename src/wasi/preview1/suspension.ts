// Lets a guest wait without blocking its thread, through JavaScript Promise Integration (JSPI).

import { ERESTARTSYS } from "../../../assembly/abi/core.js";
import { codedError } from "../../base/arguments.js";
import { restartModule } from "../../core/modules.js";
import { RestartableCall } from "../../core/restartable.js";
import { restartAfter, takeWait, Wait, Waiter } from "../../io/waiting.js";
import type { CallName, WASIImport } from "./signatures.js";

interface JSPI {
  Suspending: new (wait: (...args: unknown[]) => Promise<unknown>) => WebAssembly.ImportValue;
  promising(entry: () => unknown): (...args: unknown[]) => Promise<unknown>;
}

/** The exports of the module that scripts/restart.js makes. */
interface Restart {
  calling: WebAssembly.Global;
  /** While this is set, each call ends by asking `mustWait`. */
  metStore: WebAssembly.Global;
  wrapped: Partial<WASIImport>;
}

let names: CallName[] | undefined;
const restartableNames = (): CallName[] =>
  (names ??= WebAssembly.Module.imports(restartModule()).map(({ name }) => name as CallName));

/** For how many milliseconds a guest that keeps using its streams may hold up the event loop. */
const TIME_SLICE = 10;
export const ONE_TURN = new Wait(0);

export class Suspension {
  /** Whether the guest is running under `run`, with no JavaScript between the two, and so can be suspended. */
  running = false;
  readonly waiter = new Waiter();
  #suspendable = new Set<CallName>();
  #restart: Restart | undefined;
  #call: RestartableCall | undefined;
  #refusal: { error: unknown } | undefined;
  #restarted = false;
  #sliceEnd = 0;

  /** Whether the call in progress may suspend. One that the host makes while the guest is suspended may not. */
  allows(call: CallName): boolean {
    return this.running && this.#suspendable.has(call);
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

  /** Wraps the calls that may wait, so that they can return `restartAfter(...)` or be stopped by a store. */
  restartable(calls: WASIImport): WASIImport {
    const Suspending = jspi()?.Suspending;
    const wait = (): Promise<void> => this.#wait();
    const host = { mustWait: (errno: number) => this.#mustWait(errno), wait: Suspending ? new Suspending(wait) : wait };
    const { exports } = new WebAssembly.Instance(restartModule(), { calls, host });
    const { calling, metStore, ...wrapped } = exports;
    this.#restart = { calling, metStore, wrapped } as Restart;
    return { ...calls, ...wrapped };
  }

  /** The call in progress, if the guest can be suspended in it. */
  readonly findCall = (): RestartableCall | undefined => {
    if (!this.running || !this.#restart || !this.allows(restartableNames()[this.#restart.calling.value])) return;
    if (!this.#call) this.#restart.metStore.value = 1;
    return (this.#call ??= new RestartableCall());
  };

  /** Makes the call in progress throw `error` once it has left the core. An errno could not say what to use instead. */
  refuse(error: unknown): void {
    this.#refusal = { error };
    if (this.#restart) this.#restart.metStore.value = 1;
  }

  /**
   * Runs `entry` under JSPI. JSPI cannot suspend a JavaScript frame, so a call in `imports` that the embedder has
   * wrapped blocks, as it does under `start`.
   */
  async run(entry: () => unknown, imports: WASIImport, args: unknown[] = []): Promise<unknown> {
    this.#suspendable = new Set(restartableNames().filter((name) => imports[name] === this.#restart?.wrapped[name]));
    this.running = true;
    this.#sliceEnd = performance.now() + TIME_SLICE;
    try {
      return await requireJSPI().promising(entry)(...args);
    } finally {
      this.running = false;
      this.#endCall();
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
    await this.waiter.pause(ONE_TURN);
    this.#sliceEnd = performance.now() + TIME_SLICE;
  }

  /** Unwinds the guest if it is waiting, or else when it next waits. */
  cancel(): void {
    this.waiter.cancel(codedError(new Error("wasi.close() ended the guest"), "ERR_WASI_CLOSED"));
    this.#endCall();
  }

  /** Waits for `work`, unless `cancel` comes first. */
  async unlessCancelled(work: Promise<unknown>): Promise<void> {
    let wait: Wait | undefined = new Wait(Infinity);
    void work.then(() => (wait = undefined)).then(this.waiter.wakeAll);
    await this.waiter.retry(() => wait);
  }

  #mustWait(errno: number): boolean {
    const refusal = this.#refusal;
    this.#refusal = undefined;
    if (refusal) throw refusal.error;
    // The host may make calls of its own while the guest is suspended.
    if (!this.running && this.#call) return false;
    const wait = this.#call?.endTry();
    if (wait) restartAfter(wait);
    else this.#endCall();
    return wait !== undefined || errno === ERESTARTSYS;
  }

  #endCall(): void {
    this.#call?.end();
    this.#call = undefined;
    if (this.#restart) this.#restart.metStore.value = 0;
  }

  #wait(): Promise<void> {
    const wait = takeWait();
    return this.during(async () => {
      if (wait.milliseconds > 0) await this.waiter.pause(wait);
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
