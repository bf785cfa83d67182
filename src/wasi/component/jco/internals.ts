// The parts of jco's runtime that the repairs use, as jco 1.42 has them.

/** A table of handles. */
export interface Table {
  get(index: number): unknown;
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
  drop(...args: unknown[]): void;
  isDropped(): boolean;
  handle(): number;
  waitableIdx(): number;
}

export interface StreamEnd extends End {
  globalStreamMapRep(): number;
  isIdleState(): boolean;
  isPeerDropped(): boolean;
  hasPendingEvent(): boolean;
  /** The buffer of the read or write that is waiting for the other end. */
  getPendingBufferMeta(): { buffer?: { processed: number } | null };
  copy(request: CopyRequest): unknown;
}

export interface FutureEnd extends End {
  globalFutureMapRep(): number;
}

/** A guest's `stream.read` or `stream.write`, whose bounds jco has checked. The host's own requests have no `memory`. */
export interface CopyRequest {
  memory?: { buffer: ArrayBufferLike };
  ptr: number;
  count: number;
}

export interface Ends<E extends End> {
  readEnd: E;
  writeEnd: E;
}

/** What jco has taken from one of the host's iterators, and has not yet given to the guest. */
export interface ValueQueue {
  readonly length: number;
  readSource(): Promise<number>;
}

export interface HostQueue {
  isEmpty(): boolean;
}

/** Where jco records a new stream or future. */
export interface CreationContext {
  tables: Record<number, { table: Table }>;
  streams: Table;
  futures: Table;
}

/** How a `stream.read` or `stream.write` reports that it moved `count` items. */
export function completed(count: number): number {
  return count << 4;
}

/** The property by which a stream that a guest has passed to the host names its entry in the table of streams. */
export const REP = Symbol.for("cabiRep");
