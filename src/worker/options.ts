import { checkInteger, invalidType, invalidValue } from "../base/arguments.js";
import { type OptionTypes, noEffect } from "../base/options.js";
import type { ErrnoName } from "../base/errors.js";
import type { HookName, OpenEvent, RemoveEvent } from "../core/supervision.js";
import { LONGEST_TIMER } from "../io/sleep.js";
import { COMPONENT_OPTION_TYPES } from "../wasi/component/options.js";
import { GUEST_OPTION_TYPES, type GuestDescription, checkLimit, describeGuest } from "../wasi/guest/description.js";
import { type GuestOptions, MOST_THREADS } from "../wasi/guest/options.js";

/**
 * A preview 1 module, as bytes or as a `WebAssembly.Module`, or the `files` that jco's `transpile` made of a component.
 * In Node, if jco is installed, it may also be the bytes of a component.
 */
export type Program = ArrayBuffer | ArrayBufferView | object;

/** The options of `WASI`, and those that only a guest in another thread can have. `fs` must be a shared filesystem. */
export interface RunOptions extends Omit<GuestOptions, "beforeRemove" | "beforeOpen"> {
  /** As for `WASI`, except that it may be async. It runs in the thread that called `run`. */
  beforeRemove?: (event: RemoveEvent) => ErrnoName | void | Promise<ErrnoName | void>;
  /** As for `WASI`, except that it may be async. It runs in the thread that called `run`. */
  beforeOpen?: (event: OpenEvent) => ErrnoName | void | Promise<ErrnoName | void>;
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

/** The description of a guest, with the limits that only a Worker can keep. */
export interface RunDescription extends GuestDescription {
  signal?: AbortSignal;
  timeout: number;
  maxMemory: number;
  maxThreads: number;
}

const TYPES: OptionTypes<RunOptions> = {
  ...COMPONENT_OPTION_TYPES,
  signal: "object",
  timeout: "number",
  maxMemory: "number",
  maxThreads: "number",
  version: "any",
};

/** What a caller may well expect of `run`. Ignoring one would run the guest in another way than was asked. */
const NOT_IN_A_WORKER = {
  imports: "functions cannot be sent to a Worker; instantiate the guest yourself, with new WASI()",
  invoke: "it runs only _start; to call an export, instantiate the guest yourself, with new WASI()",
};

const DEFAULT_MAX_THREADS = 64;

/** The options that only a component takes. */
export function componentOptionsIn(description: RunDescription): object {
  const isForComponents = (key: string) => key in COMPONENT_OPTION_TYPES && !(key in GUEST_OPTION_TYPES);
  return Object.fromEntries(Object.entries(description).filter(([key]) => isForComponents(key)));
}

export function describeRun(options: RunOptions): RunDescription {
  // Only the types of the hooks differ. They may be async, because `Services` calls them and no guest does.
  const described = describeGuest(options as Omit<RunOptions, HookName>, TYPES, "run()");
  const { signal, timeout = Infinity, maxMemory = Infinity, maxThreads = DEFAULT_MAX_THREADS, network } = described;
  for (const [key, advice] of Object.entries(NOT_IN_A_WORKER)) {
    const value = (options as Record<string, unknown>)[key];
    if (value !== undefined && value !== null) throw noEffect(`options.${key}`, "run()", advice);
  }
  if (signal !== undefined && typeof signal.addEventListener !== "function") {
    throw invalidType("options.signal", "an AbortSignal", signal);
  }
  checkLimit(Math.ceil(timeout), "timeout", LONGEST_TIMER);
  checkLimit(maxMemory, "maxMemory");
  checkLimit(described.maxHostBytes, "maxHostBytes");
  checkInteger(maxThreads, "options.maxThreads", 0, MOST_THREADS);
  if (network !== undefined)
    throw invalidValue("options.network", "left out, since a shim cannot cross threads", network);
  // A hook may be a method of the options.
  const hooks = {
    beforeRemove: described.beforeRemove?.bind(options),
    beforeOpen: described.beforeOpen?.bind(options),
    trace: described.trace?.bind(options),
  };
  return { ...described, ...hooks, timeout, maxMemory, maxThreads, shared: true };
}
