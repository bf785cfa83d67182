import { invalidType } from "../base/arguments.js";
import { type OptionTypes, checkKnownOptions } from "../base/options.js";
import { checkStopping } from "../program/stopping.js";
import { COMPONENT_OPTION_TYPES, type ComponentOptions } from "../wasi/component/options.js";
import { GUEST_OPTION_TYPES, type GuestDescription, checkLimit, describeGuest } from "../wasi/guest/description.js";

export interface CompileOptions {
  /** How many bytes an instance's memories may grow to, in all. Past this, `memory.grow` fails. */
  maxMemory?: number;
}

export interface CallOptions {
  /** How many milliseconds a call may take. Past this it throws a `TimeoutError`, and the plugin is closed. */
  timeout?: number;
  /** Closes the plugin. A call that is under way throws the signal's reason. */
  signal?: AbortSignal;
}

/** The options of `WASI`, the host's own imports, and the limits on each call. */
export interface PluginOptions extends ComponentOptions, CallOptions {
  /**
   * For a module, its imports by module and name. Each function gets the plugin as `this`, and an `async` one suspends
   * the guest. For a component, whatever its world imports beside WASI, as jco's code takes it.
   */
  imports?: object;
  /** Accepted for node:wasi's sake. The version is read from the guest's imports. */
  version?: string;
}

export interface PluginDescription extends GuestDescription, CallOptions {
  imports?: object;
}

const CALL_TYPES: OptionTypes<CallOptions> = { timeout: "number", signal: "object" };

export function describePlugin(options: PluginOptions, isComponent: boolean): PluginDescription {
  const takes = { ...(isComponent ? COMPONENT_OPTION_TYPES : GUEST_OPTION_TYPES), ...CALL_TYPES, imports: "object" };
  const description = describeGuest(options, takes as OptionTypes<PluginOptions>, "instantiate()");
  checkStopping(description);
  checkLimit(description.maxHostBytes, "maxHostBytes");
  return description;
}

export function checkCall(args: unknown, options: CallOptions, callee: string): void {
  if (!Array.isArray(args)) throw invalidType("args", "an array", args);
  checkKnownOptions(options, callee, CALL_TYPES);
  checkStopping(options);
}
