// Repairs to the runtime that jco copies into each transpiled component. As jco generates it, that runtime
//
// - lets a guest make handles, streams, futures and threads without limit, and without ever calling the host;
// - keeps every stream and future for ever, even after both ends are dropped;
// - starts to wait for the host again at each read, though it still waits for a read that was cancelled;
// - polls for tasks that can go on, every 10 ms;
// - leaves a rejection unhandled if a call traps after the host has answered it, which ends a Node process.
//
// Each repair in REPAIRED wraps one function of the runtime, and gets the original function as its first argument.

import { unlessFailing } from "../../../base/errors.js";
import { MemoryView } from "../../../core/memory-view.js";
import { trap } from "../errors.js";
import type { Host } from "../host.js";
import { quickTurn } from "../waiter.js";
import { type DirectSink, directSinks, directSources, readDirectly, writeDirectly } from "./direct.js";
import { eitherWay } from "./file-imports.js";
import type { ComponentState, End, Ends, HostQueue, HostRead, REPAIRED, StreamEnd, ValueQueue } from "./internals.js";
import { Lifetime } from "./lifetime.js";
import { type Listing, type TableClass, chargedSpaces, chargedTables } from "./tables.js";

/**
 * The memory that jco keeps for a stream and for a future, besides their entries in its tables. A future's includes the
 * code that converts its value.
 */
const STREAM_BYTES = 3072;
const FUTURE_BYTES = 22_528;

export type Repairs = Record<keyof typeof REPAIRED, (original: never, ...args: never[]) => unknown> & {
  dataViewOf(memory: WebAssembly.Memory): DataView;
  eitherWay(module: WebAssembly.Module, suspending: never, plain: never): unknown;
};

type Original<Result> = (...args: unknown[]) => Result;
type Inject = (request: unknown) => Promise<unknown> | undefined;
type StateClass = new (args: { componentIdx: number }) => ComponentState;
type QueueClass = new (reader: () => unknown, type: unknown) => ValueQueue;

/** Returns the repairs for one instance. */
export function repairsFor({ budget, stores }: Host): Repairs {
  /** Keyed by either end. */
  const lifetimes = new WeakMap<object, Lifetime>();
  /** The stream that each of jco's functions for reading from the host was made for. */
  const streamsByReader = new WeakMap<object, object>();
  const queuesByReader = new WeakMap<object, HostQueue>();
  const states = new Map<number, ComponentState>();
  /** Collects what jco puts in its tables during `withListings`. */
  let newListings: Listing[] | undefined;
  /** Has jco count a promise as the host's work. Set by the first call of the host, which comes before any stream of its. */
  let trackOperation: ((operation: () => unknown) => unknown) | undefined;
  let lastView: MemoryView | undefined;

  function withListings<T>(work: () => T): [T, Listing[]] {
    const listings = (newListings = []);
    try {
      return [work(), listings];
    } finally {
      newListings = undefined;
    }
  }

  /** Charges for the stream or future that `create` makes, until it is freed. */
  function track(create: () => Ends, bytes: number, hostRead: HostRead): Ends {
    const [ends, listings] = withListings(create);
    const lifetime = new Lifetime(ends, hostRead, budget, bytes);
    lifetime.own(listings);
    lifetimes.set(ends.readEnd, lifetime).set(ends.writeEnd, lifetime);
    return ends;
  }

  function lifetimeAt(componentIdx: number, handle: number): Lifetime | undefined {
    return lifetimes.get(states.get(componentIdx)?.handles.get(handle) as End);
  }

  /** When a guest passes a stream or a future to the host, `pass` checks the handle and adds one more listing. */
  function passToHost(pass: () => object, lifetime: Lifetime | undefined): object {
    const [value, listings] = withListings(pass);
    lifetime!.own(listings);
    return (lifetime!.passed = value);
  }

  return {
    dataViewOf(memory) {
      // A view cannot tell that a shared memory has grown, so such a view is not reused.
      if (lastView?.memory !== memory || lastView.shared) lastView = new MemoryView(memory);
      return lastView.data;
    },

    eitherWay: (...ways) => eitherWay(() => stores.mayWait, ...ways),

    initializeHandleIndexSpaces: () => chargedSpaces(budget),

    initializeRepTableClass: (original: Original<TableClass>, context: unknown) =>
      chargedTables(original(context), budget, (listing) => {
        if (newListings) newListings.push(listing);
        // An end gets new entries when it moves from one part of a composed component to another.
        else lifetimes.get(listing.entry as End)?.own([listing]);
      }),

    initializeComponentAsyncStateClass: (original: Original<StateClass>, context: unknown) =>
      wakingAtOnce(original(context), states),

    initializePendingValueQueueClass: (original: Original<QueueClass>, context: unknown) =>
      observable(original(context), queuesByReader),

    createStream: (original: Original<Ends>, ...args: unknown[]) =>
      track(() => original(...args), STREAM_BYTES, "read"),

    createFuture: (original: Original<Ends>, ...args: unknown[]) =>
      track(() => original(...args), FUTURE_BYTES, "hostRead"),

    genReadFnFromLowerableStream(original: Original<object>, context: unknown, stream: object) {
      const reader = original(context, stream);
      streamsByReader.set(reader, stream);
      return reader;
    },

    /** An injection gets what the host has for one read. It goes on waiting if the guest cancels that read. */
    genStreamHostInjectFn(
      original: Original<Inject>,
      context: unknown,
      args: { readFn: object; hostWriteEnd: End; readEnd: StreamEnd },
    ): Inject {
      lifetimes.get(args.hostWriteEnd)!.hostWrites = true;
      const source = directSources.get(streamsByReader.get(args.readFn)!);
      const inject = original(context, args);
      const queue = queuesByReader.get(args.readFn)!;
      if (source) readDirectly(args.readEnd, source, queue, (wait) => trackOperation!(() => wait));
      // The injection that is still waiting serves this read too.
      return (request) => (queue.reading ? undefined : inject(request));
    },

    /** A future has one value, so one injection serves every read. */
    genFutureHostInjectFn(original: Original<Inject>, context: unknown, args: { hostWriteEnd: End }): Inject {
      lifetimes.get(args.hostWriteEnd)!.hostWrites = true;
      const inject = original(context, args);
      let reads = 0;
      return Object.assign((request: unknown) => (reads++ > 0 ? undefined : inject(request)), inject);
    },

    streamNewFromLift(
      original: Original<object>,
      context: unknown,
      args: { componentIdx: number; streamEndWaitableIdx: number },
    ) {
      const lifetime = lifetimeAt(args.componentIdx, args.streamEndWaitableIdx);
      const sink = (): DirectSink | undefined => directSinks.get(lifetime?.passed as object);
      // A guest may pass a stream again once the host has handed it back. jco allows it even while the host reads.
      if (sink()) trap("it passed a stream to the host that it does not own");
      if (lifetime && !lifetime.passed && !lifetime.hostWrites) writeDirectly(lifetime.writeEnd as StreamEnd, sink);
      return passToHost(() => original(context, args), lifetime);
    },

    futureNewFromLift: (
      original: Original<object>,
      context: unknown,
      args: { componentIdx: number; futureEndWaitableIdx: number },
    ) => passToHost(() => original(context, args), lifetimeAt(args.componentIdx, args.futureEndWaitableIdx)),

    /** jco rejects this promise when the instance stops, even if a trap has kept anything from waiting for it. */
    trackHostOperation(original: Original<unknown>, context: unknown, operation: unknown, componentIdx: unknown) {
      trackOperation ??= (other) => quietly(original(context, other, componentIdx));
      return quietly(original(context, operation, componentIdx));
    },
  };
}

function quietly(result: unknown): unknown {
  if (result instanceof Promise) result.catch(() => {});
  return result;
}

/**
 * The `FinalizationRegistry` for one instance. jco runs a guest's destructor from there, once the host has lost a resource.
 * Nobody could catch a trap in it, and that would end a Node process.
 */
export function finalizersFor({ guest }: Host): unknown {
  return class extends FinalizationRegistry<unknown> {
    constructor(cleanUp: (held: unknown) => void) {
      super((held) => guest.task.exited || unlessFailing(() => cleanUp(held)));
    }
  };
}

/** Lists each queue in `queues`, and lets it tell whether items are on their way to it. */
function observable(Queue: QueueClass, queues: WeakMap<object, HostQueue>): QueueClass {
  return class extends Queue implements HostQueue {
    reading = false;

    constructor(reader: () => unknown, type: unknown) {
      // A proxy, because jco keeps the state of the source in properties of this function.
      super(new Proxy(reader, { apply: () => ((this.reading = true), reader()) }), type);
      queues.set(reader, this);
    }

    override appendReadValue(value: unknown): number {
      this.reading = false;
      return super.appendReadValue(value);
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
      void quickTurn().then(() => {
        this.#waking = false;
        if (this.tick() === "resumed") this.#wake();
      });
    }
  };
}
