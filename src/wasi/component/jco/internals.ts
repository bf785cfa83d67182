// The parts of jco's runtime that the repairs use, as jco-transpile 0.24 and 0.25 have them.

interface Expectation {
  /**
   * jco leaves out the functions that a component does not use. This matches other code that comes only with the
   * function, and so tells a function that is left out from one that has a new name. Without it, the function must
   * always be there.
   */
  sign?: RegExp;
  /** The methods and properties that the repair relies on. */
  uses: string[];
}

const ENDS = ["readEnd", "writeEnd", "drop", "isDropped", "isDoneState"];
const COPY = ["copy", "isIdleState", "isPeerDropped", "hasPendingEvent", "memory", "ptr", "count"];
const BLOCK = ["_transfer", "onCopyDoneFn", "cancel"];

const EXPECTATIONS = {
  initializeHandleIndexSpaces: { uses: ["alloc", "release"] },
  initializeRepTableClass: { uses: ["insert", "remove", "taskID"] },
  initializeComponentAsyncStateClass: { uses: ["componentIdx", "handles", "createWaitable", "tick"] },
  trackHostOperation: { sign: /\.stopWaiters\.add\(/, uses: [] },
  createStream: { sign: /new \w+\.InternalStream\(/, uses: [...ENDS, "read"] },
  createFuture: { sign: /new \w+\.InternalFuture\(/, uses: [...ENDS, "hostRead"] },
  streamNewFromLift: {
    sign: /new \w+\.HostStream\(/,
    uses: [
      ...COPY,
      "streamEndWaitableIdx",
      "getPendingBufferMeta",
      "processed",
      "rejectLength",
      "hasPendingBuffer",
      ...BLOCK,
    ],
  },
  futureNewFromLift: { sign: /new \w+\.HostFuture\(/, uses: ["futureEndWaitableIdx"] },
  genReadFnFromLowerableStream: { sign: /\breadFn\.drop = /, uses: [] },
  initializePendingValueQueueClass: { sign: /\bclass PendingValueQueue\b/, uses: ["appendReadValue"] },
  genStreamHostInjectFn: { sign: /new \w+\.PendingValueQueue\(/, uses: [...COPY, ...BLOCK, "hostWriteEnd", "readFn"] },
  genFutureHostInjectFn: { sign: /\.hostWrite\(/, uses: ["hostWriteEnd"] },
};

/** The functions that repairs.ts wraps. source.ts checks all of this before it lets any repair be made. */
export const REPAIRED: Record<keyof typeof EXPECTATIONS, Expectation> = EXPECTATIONS;

export interface Table {
  get(index: number): unknown;
  insert(entry: unknown): number;
  remove(index: number): unknown;
}

/** Gives out the numbers of one core instance's handles. */
export interface IndexSpace {
  alloc(): number;
  release(index: number): void;
}

/** One core instance's handles, and the scheduler of its tasks. */
export interface ComponentState {
  readonly handles: Table;
  createWaitable(...args: unknown[]): { setPendingEvent(event: unknown): void };
  /** Resumes one task that is ready, if there is one. */
  tick(): "resumed" | "idle" | "done";
}

/** The reading or writing end of a stream or a future. */
export interface End {
  drop(options?: { allowPendingEvent: boolean }): void;
  isDropped(): boolean;
  /** Whether the last item has passed this end. */
  isDoneState(): boolean;
}

/** The method of a reading end by which the host reads: a stream's, or a future's. */
export type HostRead = "read" | "hostRead";

export interface Ends {
  readEnd: End & Record<HostRead, (options: unknown) => Promise<unknown>>;
  writeEnd: End;
}

export interface StreamEnd extends End {
  isIdleState(): boolean;
  isPeerDropped(): boolean;
  hasPendingEvent(): boolean;
  /** The buffer of the read or write that is waiting for the other end. */
  getPendingBufferMeta(): { buffer?: { processed: number } | null };
  copy(request: CopyRequest): unknown;
  /** The step of `copy` that meets the other end. If it does not report a result at once, the guest is blocked. */
  _transfer(copy: { buffer: { processed: number }; onCopyDoneFn(result: number): void }): void;
  cancel(): void;
  hasPendingBuffer(): boolean;
}

/** A guest's `stream.read` or `stream.write`, whose bounds jco has checked. The host's own requests have no `memory`. */
export interface CopyRequest {
  memory?: { buffer: ArrayBufferLike };
  ptr: number;
  count: number;
}

/** What jco has taken from one of the host's iterators, and has not yet given to the guest. */
export interface ValueQueue {
  readonly length: number;
  appendReadValue(value: unknown): number;
}

export interface HostQueue extends ValueQueue {
  /** Whether jco is waiting for the iterator's next item. */
  readonly reading: boolean;
}

/** How a read or a write ended. */
export const [COMPLETED, DROPPED, CANCELLED] = [0, 1, 2];

/** How a `stream.read` or `stream.write` reports that it moved `count` items. */
export function completed(count: number): number {
  return count << 4;
}
