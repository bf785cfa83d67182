// node:fs's synchronous calls. Each is written once, as a function whose first argument says which filesystem to use.

import * as descriptors from "./descriptors.js";
import * as paths from "./paths.js";
import type { Caller, SyncCalls } from "./types.js";

type Implementation = (caller: Caller, ...args: never[]) => unknown;

const IMPLEMENTATIONS: Record<keyof SyncCalls, Implementation> = { ...paths, ...descriptors };

export const SYNC_CALL_NAMES = Object.keys(IMPLEMENTATIONS) as (keyof SyncCalls)[];

/** Adds the calls to a class as ordinary methods, which a subclass can override and reach through `super`. */
export function defineSyncCalls<T extends SyncCalls>(prototype: T, callerOf: (fs: T) => Caller): void {
  for (const [name, implementation] of Object.entries(IMPLEMENTATIONS)) {
    // The computed key gives the method its name in stack traces.
    const { [name]: value } = {
      [name](this: T, ...args: never[]): unknown {
        return implementation(callerOf(this), ...args);
      },
    };
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}

/** node:fs's calls are plain functions that programs destructure and pass around, so these must be too. */
export function bindSyncCalls(fs: SyncCalls): void {
  const calls = fs as unknown as Record<string, () => unknown>;
  for (const name of SYNC_CALL_NAMES) calls[name] = calls[name].bind(fs);
}
