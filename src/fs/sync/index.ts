// node:fs's synchronous calls. Each is written once, as a function whose first argument says which filesystem to use.

import { isReplaying, notRepeatable, once, step } from "../replay.js";
import * as attributes from "./attributes.js";
import * as descriptors from "./descriptors.js";
import * as directories from "./directories.js";
import * as files from "./files.js";
import * as names from "./names.js";
import { realpathNative, realpathSync } from "./realpath.js";
import * as removal from "./removal.js";
import type { Caller, SyncCalls } from "./types.js";

type Implementation = (caller: Caller, ...args: never[]) => unknown;

/** Each of these makes one call of the core, and so is a step of ../replay.ts. The rest mark their own steps. */
const SINGLE_STEPS = { ...attributes, ...descriptors, ...names };

const IMPLEMENTATIONS: Record<keyof SyncCalls, Implementation> = {
  ...SINGLE_STEPS,
  ...directories,
  ...files,
  ...removal,
  realpathSync,
};

/** The key of the method that becomes `realpathSync.native`. */
const NATIVE = Symbol("native");

export const SYNC_CALL_NAMES = Object.keys(IMPLEMENTATIONS) as (keyof SyncCalls)[];

/** Adds the calls to a class as ordinary methods, which a subclass can override and reach through `super`. */
export function defineSyncCalls<T extends SyncCalls>(prototype: T, callerOf: (fs: T) => Caller): void {
  const define = (key: string | symbol, implementation: Implementation): void => {
    // The computed key gives the method its name in stack traces.
    const method = {
      [key](this: T, ...args: never[]): unknown {
        if (isReplaying()) return replay(key, implementation, callerOf(this), args);
        return implementation(callerOf(this), ...args);
      },
    }[key as string];
    Object.defineProperty(prototype, key, { value: method, writable: true, configurable: true });
  };
  for (const name of SYNC_CALL_NAMES) define(name, IMPLEMENTATIONS[name]);
  define(NATIVE, realpathNative);
}

function replay(key: string | symbol, implementation: Implementation, caller: Caller, args: never[]): unknown {
  // A subclass's override may have led here, and must not get the answers to other calls than its own.
  if (once(() => key) !== key) throw notRepeatable();
  return key in SINGLE_STEPS ? step(() => implementation(caller, ...args)) : implementation(caller, ...args);
}

/** node:fs's calls are plain functions that programs destructure and pass around, so these must be too. */
export function bindSyncCalls(fs: SyncCalls): void {
  const calls = fs as unknown as Record<string | symbol, () => unknown>;
  for (const name of SYNC_CALL_NAMES) calls[name] = calls[name].bind(fs);
  Object.assign(fs.realpathSync, { native: calls[NATIVE].bind(fs) });
}
