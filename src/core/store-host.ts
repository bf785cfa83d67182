import type { Result } from "./calls.js";
import type { Caller } from "./instance.js";

/** One of the functions that assembly/mirror/outside.ts declares. */
export type StoreImport = (...args: never[]) => Result;

/** What the core needs from the layer above, which keeps the mounted stores. src/stores/bridge implements this. */
export interface StoreHost {
  /** The message of the last error that a store threw. */
  lastFailure: string;
  /** Whether a store is running in the middle of a call. */
  readonly busy: boolean;
  /** The imports for one instance of the core. */
  importsFor(caller: Caller): Record<string, StoreImport>;
  /** In a fork, opens the stores that the original has. */
  inherit(original: this): void;
  /** Lets go of every store. */
  closeAll(): void;
}
