import type { StoreCalls } from "./calls.js";
import type { Caller } from "./instance.js";

/** What a store threw, and the errno that the core got for it. */
export interface StoreFailure {
  errno: number;
  thrown: unknown;
}

/** What the core needs from the layer above, which keeps the mounted stores. src/stores/bridge implements this. */
export interface StoreHost {
  /** The last error of a store. Each call of the host's begins by clearing it. */
  failure: StoreFailure | undefined;
  /** Whether a store is running in the middle of a call. */
  readonly busy: boolean;
  /** Whether this thread has a store mounted. */
  readonly hasMounts: boolean;
  /** Whether a call has waited for one of those stores. */
  readonly hasWaited: boolean;
  /** False if all of those stores are known to answer at once. */
  readonly mayWait: boolean;
  /** The imports for one instance of the core. */
  importsFor(caller: Caller): StoreCalls;
  /** In a fork, opens the stores that the original has. */
  inherit(original: this): void;
  /** Lets go of every store. */
  closeAll(): void;
}
