// What stands behind a stream of either WASI version: a file, a FIFO or a standard stream. A channel that fails throws
// an `ErrorCode`. Only a file in a store that waits ever answers with a promise.

import type { Eventual } from "../../base/promises.js";

/** Something that a guest can wait for. */
export interface Watch {
  ready(): boolean;
  /** When it becomes ready, on the monotonic clock. */
  deadline?: bigint;
  /** Blocks the thread until it is ready, or until `milliseconds` have passed. */
  wait?: (milliseconds: number) => void;
  /** Arranges for `wake` to be called when it may have become ready. Without this or a deadline, it is polled. */
  notify?: (wake: () => void) => void;
  /**
   * Called when waiting would never end. From then on the watch must report that it is ready, and fail each operation.
   */
  abandon?(): void;
}

export interface Channel extends Watch {
  /** A file is always ready. Reading leaves its bytes in place, so reading more than the guest wants loses nothing. */
  readonly isFile?: boolean;
  release?(): Eventual<void>;
}

export interface Reader extends Channel {
  /** Returns nothing at the end. Unless `blocking`, returns an empty array when no bytes have arrived yet. */
  read(length: bigint, blocking: boolean): Eventual<Uint8Array | undefined>;
}

export interface Writer extends Channel {
  /** How many bytes it would take now. */
  permit(): number;
  /** Takes all of `bytes`, and has nothing left to flush afterwards. They may be reused once this returns. */
  write(bytes: Uint8Array): Eventual<void>;
}

/** The most that a writer permits at once. It also bounds the zeroes that one call of WASI 0.2 can ask for. */
export const WRITE_PERMIT = 1024 * 1024;
export const NO_BYTES: Uint8Array = new Uint8Array();
