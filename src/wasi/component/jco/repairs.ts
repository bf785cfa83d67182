// Repairs to the runtime that jco copies into each transpiled component. As jco 1.42 generates it, that runtime
//
// - lets a guest make handles, streams and futures without limit, and without ever calling the host;
// - keeps every stream and future for ever, even after both ends are dropped;
// - polls for tasks that can go on, every 10 ms;
// - leaves a rejection unhandled if a call traps after the host has answered it, which ends a Node process.
//
// Each repair in REPAIRED wraps one function of the runtime, and gets the original function as its first argument.

import { MemoryView } from "../../../core/memory-view.js";
import { trap } from "../errors.js";
import type { Host } from "../host.js";
import { nextTurn } from "../waiter.js";
import { directSources, readDirectly, writeDirectly } from "./direct.js";
import { type ComponentState, type CreationContext, type End, type Ends, REP } from "./internals.js";
import type { FutureEnd, HostQueue, IndexSpace, StreamEnd, Table, ValueQueue } from "./internals.js";

/**
 * The memory that jco keeps for a handle, a stream and a future. A future's includes the code that converts its value.
 */
const HANDLE_BYTES = 256;
const STREAM_BYTES = 4096;
const FUTURE_BYTES = 24_576;

export const REPAIRED = [
  "initializeHandleIndexSpaces",
  "initializeComponentAsyncStateClass",
  "initializePendingValueQueueClass",
  "createStream",
  "createFuture",
  "genReadFnFromLowerableStream",
  "genStreamHostInjectFn",
  "genFutureHostInjectFn",
  "streamNewFromLift",
  "trackHostOperation",
] as const;

export type Repairs = Record<(typeof REPAIRED)[number], (original: never, ...args: never[]) => unknown> & {
  dataViewOf(memory: WebAssembly.Memory): DataView;
};

type Original<Result> = (...args: unknown[]) => Result;
type StateClass = new (args: { componentIdx: number }) => ComponentState;
type QueueClass = new (reader: object, type: unknown) => ValueQueue;
type Lifted = { [REP]: number };

/** Returns the repairs for one instance. */
export function repairsFor({ budget }: Host): Repairs {
  /** The ends that the host writes to. jco does not drop one of these when the guest drops the other end. */
  const hostEnds = new WeakSet<End>();
  /** The stream that each of jco's functions for reading from the host was made for. */
  const streamsByReader = new WeakMap<object, object>();
  const queuesByReader = new WeakMap<object, HostQueue>();
  /** What is left to do when the stream with this reading end is freed. */
  const cleanups = new WeakMap<End, () => void>();
  /** The other end of each stream whose reading end the guest still owns. */
  const writeEnds = new WeakMap<End, StreamEnd>();
  const states = new Map<number, ComponentState>();
  let lastView: MemoryView | undefined;

  /** Charges for a new stream or future, and removes it from jco's tables once it is of no further use. */
  function track(ends: Ends<End>, bytes: number, state: ComponentState, table: Table, unlist: () => void): void {
    const { readEnd, writeEnd } = ends;
    let refund: (() => void) | undefined = budget.claim(bytes);
    function freeIfUnused(): void {
      if (!refund || !readEnd.isDropped() || !(writeEnd.isDropped() || hostEnds.has(writeEnd))) return;
      refund();
      refund = undefined;
      for (const end of [readEnd, writeEnd]) {
        if (state.handles.get(end.waitableIdx()) === end) state.handles.remove(end.waitableIdx());
        if (table.get(end.handle()) === end) table.remove(end.handle());
      }
      unlist();
      cleanups.get(readEnd)?.();
    }
    for (const end of [readEnd, writeEnd]) {
      const { drop } = end;
      end.drop = (...args) => {
        drop.apply(end, args);
        freeIfUnused();
      };
    }
  }

  return {
    dataViewOf(memory) {
      // A view cannot tell that a shared memory has grown, so such a view is not reused.
      if (lastView?.memory !== memory || lastView.shared) lastView = new MemoryView(memory);
      return lastView.data;
    },

    initializeHandleIndexSpaces: () =>
      new (class extends Map<unknown, IndexSpace> {
        override set(key: unknown, space: IndexSpace): this {
          const { alloc, release } = space;
          space.alloc = () => (budget.charge(HANDLE_BYTES), alloc.call(space));
          space.release = (index) => (budget.refund(HANDLE_BYTES), release.call(space, index));
          return super.set(key, space);
        }
      })(),

    initializeComponentAsyncStateClass: (original: Original<StateClass>, context: unknown) =>
      wakingAtOnce(original(context), states),

    initializePendingValueQueueClass: (original: Original<QueueClass>, context: unknown) =>
      observable(original(context), queuesByReader),

    createStream(
      original: Original<Ends<StreamEnd>>,
      context: CreationContext,
      state: ComponentState,
      args: { tableIdx: number },
    ) {
      const ends = original(context, state, args);
      writeEnds.set(ends.readEnd, ends.writeEnd);
      track(ends, STREAM_BYTES, state, context.tables[args.tableIdx].table, () =>
        context.streams.remove(ends.readEnd.globalStreamMapRep()),
      );
      return ends;
    },

    createFuture(
      original: Original<Ends<FutureEnd>>,
      context: CreationContext,
      state: ComponentState,
      args: { tableIdx: number },
    ) {
      const ends = original(context, state, args);
      track(ends, FUTURE_BYTES, state, context.tables[args.tableIdx].table, () =>
        context.futures.remove(ends.readEnd.globalFutureMapRep()),
      );
      return ends;
    },

    genReadFnFromLowerableStream(original: Original<object>, context: unknown, stream: object) {
      const reader = original(context, stream);
      streamsByReader.set(reader, stream);
      return reader;
    },

    genStreamHostInjectFn(
      original: Original<unknown>,
      context: unknown,
      args: { readFn: object; hostWriteEnd: End; readEnd: StreamEnd },
    ) {
      hostEnds.add(args.hostWriteEnd);
      const source = directSources.get(streamsByReader.get(args.readFn)!);
      const inject = original(context, args);
      if (source) readDirectly(args.readEnd, source, queuesByReader.get(args.readFn)!);
      return inject;
    },

    genFutureHostInjectFn(original: Original<unknown>, context: unknown, args: { hostWriteEnd: End }) {
      hostEnds.add(args.hostWriteEnd);
      return original(context, args);
    },

    /** Called when the guest passes a stream to the host. jco then lists the stream a second time. */
    streamNewFromLift(
      original: Original<Lifted>,
      context: CreationContext,
      args: { componentIdx: number; streamEndWaitableIdx: number },
    ) {
      const stream = original(context, args);
      const readEnd = states.get(args.componentIdx)!.handles.get(args.streamEndWaitableIdx) as End;
      const writeEnd = writeEnds.get(readEnd);
      // jco lets a guest pass the same stream again, which the specification forbids.
      if (!writeEnd) trap("it passed a stream to the host that it does not own");
      writeEnds.delete(readEnd);
      cleanups.set(readEnd, () => context.streams.remove(stream[REP]));
      if (!hostEnds.has(writeEnd)) writeDirectly(writeEnd, stream);
      return stream;
    },

    /** jco rejects this promise when the instance stops, even if a trap has kept anything from waiting for it. */
    trackHostOperation(original: Original<unknown>, context: unknown, operation: unknown) {
      const result = original(context, operation);
      if (result instanceof Promise) result.catch(() => {});
      return result;
    },
  };
}

/** Lists each queue in `queues`, and lets it tell whether any bytes are in it or on their way to it. */
function observable(Queue: QueueClass, queues: WeakMap<object, HostQueue>): QueueClass {
  return class extends Queue {
    #reads = 0;

    constructor(reader: object, type: unknown) {
      super(reader, type);
      queues.set(reader, { isEmpty: () => this.length === 0 && this.#reads === 0 });
    }

    override readSource(): Promise<number> {
      this.#reads++;
      return super.readSource().finally(() => this.#reads--);
    }
  };
}

/** Makes the scheduler look for a task to resume as soon as an event arrives. Lists each state in `states`. */
function wakingAtOnce(State: StateClass, states: Map<number, ComponentState>): StateClass {
  return class extends State {
    #waking = false;

    constructor(args: { componentIdx: number }) {
      super(args);
      states.set(args.componentIdx, this);
    }

    override createWaitable(...args: unknown[]): ReturnType<ComponentState["createWaitable"]> {
      const waitable = super.createWaitable(...args);
      const { setPendingEvent } = waitable;
      waitable.setPendingEvent = (event) => {
        setPendingEvent.call(waitable, event);
        this.#wake();
      };
      return waitable;
    }

    #wake(): void {
      if (this.#waking) return;
      this.#waking = true;
      void nextTurn().then(() => {
        this.#waking = false;
        if (this.tick() === "resumed") this.#wake();
      });
    }
  };
}
