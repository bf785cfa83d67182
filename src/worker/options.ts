import { checkInteger, invalidType, invalidValue } from "../base/arguments.js";
import { type OptionTypes, checkOptions, noEffect } from "../base/options.js";
import type { ErrnoName } from "../base/errors.js";
import type { RemoveEvent } from "../core/supervision.js";
import { LONGEST_TIMER } from "../io/sleep.js";
import { GUEST_OPTION_TYPES } from "../wasi/guest/check-options.js";
import type { GuestOptions } from "../wasi/guest/options.js";

/**
 * A preview 1 module, as bytes or as a `WebAssembly.Module`, or the `files` that jco's `transpile` made of a component.
 * In Node, if jco is installed, it may also be the bytes of a component.
 */
export type Program = ArrayBuffer | ArrayBufferView | object;

/** The options of `WASI`, and those that only a guest in another thread can have. `fs` must be a shared filesystem. */
export interface RunOptions extends Omit<GuestOptions, "beforeRemove"> {
  /** As for `WASI`, except that it may be async. It runs in the thread that called `run`. */
  beforeRemove?: (event: RemoveEvent) => ErrnoName | void | Promise<ErrnoName | void>;
  /** Ends the guest, whatever it is doing. `run` then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Ends the guest after this many milliseconds, as `AbortSignal.timeout` would. */
  timeout?: number;
  /**
   * How many bytes the guest's memories may grow to, in all. Past this, `memory.grow` fails. In a browser, the
   * program must then be given as bytes.
   */
  maxMemory?: number;
  /** How many threads the guest may have running beside its first. Past this, `thread-spawn` fails. 64 unless given. */
  maxThreads?: number;
  /** For components, as for their `WASI`. */
  strictMutateDirectory?: boolean;
  /** For components, as for their `WASI`. */
  maxHostBytes?: number;
  /** Accepted for node:wasi's sake. The version is read from the guest's imports. */
  version?: string;
}

const TYPES: OptionTypes<RunOptions> = {
  ...GUEST_OPTION_TYPES,
  signal: "object",
  timeout: "number",
  maxMemory: "number",
  maxThreads: "number",
  strictMutateDirectory: "boolean",
  maxHostBytes: "number",
  version: "any",
};

/** What a caller may well expect of `run`. Ignoring one would run the guest in another way than was asked. */
const NOT_IN_A_WORKER = {
  imports: "functions cannot be sent to a Worker; instantiate the guest yourself, with new WASI()",
  invoke: "it runs only _start; to call an export, instantiate the guest yourself, with new WASI()",
};

export const DEFAULT_MAX_THREADS = 64;
/** A filesystem has room for 1,024 threads in all. */
const MOST_THREADS = 1000;

export function checkRunOptions(options: RunOptions): void {
  checkOptions(options, "run()", TYPES);
  const { signal, timeout, maxMemory, maxThreads, network } = options as RunOptions & { network?: unknown };
  for (const [key, advice] of Object.entries(NOT_IN_A_WORKER)) {
    const value = (options as Record<string, unknown>)[key];
    if (value !== undefined && value !== null) throw noEffect(`options.${key}`, "run()", advice);
  }
  if (signal !== undefined && typeof signal.addEventListener !== "function") {
    throw invalidType("options.signal", "an AbortSignal", signal);
  }
  if (timeout !== undefined && timeout !== Infinity) {
    checkInteger(Math.ceil(timeout), "options.timeout", 0, LONGEST_TIMER);
  }
  if (maxMemory !== undefined && maxMemory !== Infinity) {
    checkInteger(maxMemory, "options.maxMemory", 0, Number.MAX_SAFE_INTEGER);
  }
  if (maxThreads !== undefined) checkInteger(maxThreads, "options.maxThreads", 0, MOST_THREADS);
  if (network !== undefined)
    throw invalidValue("options.network", "left out, since a shim cannot cross threads", network);
}
