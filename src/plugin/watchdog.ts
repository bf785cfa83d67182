// Times the calls into one plugin, and ends the plugin when one is late or aborted. Ending has two steps: the reason is
// noted at once, which makes the guest trap at its next check, and what it holds is released once it has unwound.

import { codedError } from "../base/arguments.js";
import type { Deadline } from "../io/deadline.js";
import { Alarm, type Pausing } from "../program/alarm.js";
import { timeoutError } from "../program/stopping.js";
import type { CallOptions } from "./options.js";

/** A call that has returned a promise. */
interface Pending {
  end: number;
  reject(error: unknown): void;
}

/** Taken now, so that a test's fake timers do not stop the clock. */
const now = performance.now.bind(performance);

export class Watchdog implements Deadline {
  /** Closes whatever the plugin holds. */
  release: (() => void) | undefined;
  readonly #timeout: number;
  readonly #alarm: Alarm;
  readonly #pending = new Set<Pending>();
  /** How many calls are on the stack, and the earliest of their deadlines. */
  #depth = 0;
  #end = Infinity;
  /** The deadline of code that runs outside any call, as a function from an exported table does. */
  #strayEnd: number | undefined;
  #ending: { reason: unknown } | undefined;
  readonly #stopListening: () => void;

  constructor({ timeout = Infinity, signal }: CallOptions, pausing?: Pausing) {
    this.#timeout = timeout;
    this.#alarm = new Alarm(() => this.#timeLeft(), pausing);
    this.#stopListening = this.#listen(signal);
  }

  get ended(): boolean {
    return this.#ending !== undefined;
  }

  check(): number {
    return this.#alarm.check();
  }

  start(module: WebAssembly.Module, instance: WebAssembly.Instance): void {
    const start = this.#alarm.connect(module, instance);
    if (start) this.time(start);
  }

  /** Makes a call. If it returns a promise, its time runs until that settles. A call within another ends with it. */
  time<T>(call: () => T, options?: CallOptions): T {
    this.throwIfEnded();
    options?.signal?.throwIfAborted();
    const timeout = options?.timeout ?? this.#timeout;
    const [outer, end] = [this.#end, timeout === Infinity ? timeout : now() + timeout];
    const stopListening = options && this.#listen(options.signal);
    this.#end = Math.min(outer, end);
    this.#depth++;
    let result: T | undefined;
    try {
      result = call();
      if (result instanceof Promise) return this.#await(result, end).finally(stopListening) as T;
      if (this.#timeLeft() > 0) return result;
      throw this.#ending!.reason;
    } catch (error) {
      throw this.#explain(error);
    } finally {
      if (!(result instanceof Promise)) stopListening?.();
      this.#end = outer;
      this.#depth--;
      if (this.#ending) this.#releaseIfIdle();
    }
  }

  /** Ends the plugin from outside the guest's own checks. */
  close(reason: unknown = codedError(new Error("plugin.close() ended the guest"), "ERR_WASI_CLOSED")): void {
    this.#stop(reason);
    this.#releaseIfIdle();
  }

  throwIfEnded(): void {
    if (!this.#ending) return;
    // The call that is being unwound must see why, even through a call back into the plugin.
    if (this.#depth > 0 || this.#pending.size > 0) throw this.#ending.reason;
    throw codedError(new Error("the plugin is closed", { cause: this.#ending.reason }), "ERR_WASI_CLOSED");
  }

  async #await<T>(work: Promise<T>, end: number): Promise<T> {
    const pending: Pending = { end, reject: () => {} };
    const stopped = new Promise<never>((_, reject) => (pending.reject = reject));
    const left = Math.max(0, Math.ceil(end - now()));
    const timer = left === Infinity ? undefined : setTimeout(() => this.#stop(timeoutError()), left);
    this.#pending.add(pending);
    if (this.#ending) pending.reject(this.#ending.reason);
    try {
      const result = await Promise.race([work, stopped]);
      if (this.#timeLeft() > 0) return result;
      throw this.#ending!.reason;
    } catch (error) {
      throw this.#explain(error);
    } finally {
      clearTimeout(timer);
      this.#pending.delete(pending);
      if (this.#ending) this.#releaseIfIdle();
    }
  }

  #timeLeft(): number {
    if (this.#ending) return 0;
    let end = this.#depth > 0 || this.#pending.size > 0 ? this.#end : this.#endOfStray();
    if (this.#pending.size > 0) for (const pending of this.#pending) end = Math.min(end, pending.end);
    const left = end === Infinity ? end : end - now();
    if (left <= 0) this.#stop(timeoutError());
    return left;
  }

  /** Nothing tells when such code returns, but a microtask runs only after it has. */
  #endOfStray(): number {
    if (this.#strayEnd !== undefined) return this.#strayEnd;
    queueMicrotask(() => {
      this.#strayEnd = undefined;
      if (this.#ending) this.#releaseIfIdle();
    });
    return (this.#strayEnd = now() + this.#timeout);
  }

  #stop(reason: unknown): void {
    this.#ending ??= { reason };
    this.#stopListening?.();
    for (const { reject } of this.#pending) reject(this.#ending.reason);
  }

  #listen(signal: AbortSignal | undefined): () => void {
    const abort = (): void => this.close(signal!.reason);
    signal?.throwIfAborted();
    signal?.addEventListener("abort", abort);
    return () => signal?.removeEventListener("abort", abort);
  }

  /** Whatever a guest throws once it has been stopped is a result of that. Its trap shows where it was. */
  #explain(error: unknown): unknown {
    if (!this.#ending) return error;
    const { reason } = this.#ending;
    const isTimeout = reason instanceof DOMException && reason.name === "TimeoutError";
    if (isTimeout && error instanceof WebAssembly.RuntimeError && !reason.cause) reason.cause = error;
    return reason;
  }

  #releaseIfIdle(): void {
    if (this.#depth > 0 || this.#pending.size > 0 || this.#strayEnd !== undefined) return;
    this.release?.();
    this.release = undefined;
  }
}
