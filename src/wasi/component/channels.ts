// What stands behind a stream of either WASI version: a file, a FIFO or a standard stream. A channel that fails throws
// an `ErrorCode`.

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
  release?(): void;
}

export interface Reader extends Channel {
  /** Whether reading leaves the bytes in place, so that reading more than the guest wants loses nothing. */
  readonly rereadable?: boolean;
  /** Returns nothing at the end. Unless `blocking`, returns an empty array when no bytes have arrived yet. */
  read(length: bigint, blocking: boolean): Uint8Array | undefined;
}

export interface Writer extends Channel {
  /** How many bytes it would take now. */
  permit(): number;
  /** Takes all of `bytes`, and has nothing left to flush afterwards. */
  write(bytes: Uint8Array): void;
}

/** The most that a writer permits at once. It also bounds the zeroes that one call of WASI 0.2 can ask for. */
export const WRITE_PERMIT = 1024 * 1024;
export const NO_BYTES: Uint8Array = new Uint8Array();
