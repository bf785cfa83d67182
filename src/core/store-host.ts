import type { CoreCalls, Result, StoreCalls } from "./calls.js";
import type { Caller } from "./instance.js";

/** What a store threw, and the errno that the core got for it. */
export interface StoreFailure {
  errno: number;
  thrown: unknown;
}

export type StoreCall = (...args: (number | bigint)[]) => Result;

/** How to find the store of such a call, which argument is its file, and which way the caller's bytes go. */
export interface StoreRoute {
  volumeOf: "volumeOfDentry" | "volumeOfFile";
  fileAt?: number;
  bytes?: "toUser" | "fromUser";
}

/** The ways in which one of the core's calls to a store can be answered. */
export interface Ways {
  /** The core's exports, which take no lock. */
  calls(): CoreCalls;
  here: StoreCall;
  /** Asks another thread. Absent if this thread is the one that has been asked. */
  there?(thread: number, args: Parameters<StoreCall>): Result;
}

/** Lets each thread of a shared filesystem serve host directories by itself. */
export interface Reach {
  /** What the other threads need for that. */
  readonly board: SharedArrayBuffer;
  route(name: string, route: StoreRoute, ways: Ways): StoreCall;
  /** Lets go of the directories that are no longer mounted. */
  tidy(): void;
  /** Lets go of them all, even if this thread has been evicted. */
  close(): void;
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
  /** Present in a shared filesystem on Node. */
  readonly reach: Reach | undefined;
  /** The imports for one instance of the core. */
  importsFor(caller: Caller): StoreCalls;
  /** In a fork, opens the stores that the original has. */
  inherit(original: this): void;
  /** Lets go of every store. */
  closeAll(): void;
}
