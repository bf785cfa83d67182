// A store is JavaScript, so it lives in the thread that mounted it: its keeper. When the core needs that store in
// another thread, the call's arguments go to the keeper through a mailbox. The requester holds the lock until the
// answer comes, so one mailbox is enough, and the keeper may use the core's memory meanwhile as if it were the
// requester. On Node a thread serves a host directory by itself: see src/stores/bridge/reach.
//
// If the store has to wait, the answer is ERESTARTSYS, and the requester's try stops. The keeper has a restartable call
// of its own that stands for the requester's, which it keeps until it is told that the call has ended.

import { storeRoutes } from "#binaries";
import { ERESTARTSYS, FIRST_THREAD, INSIDE_STORE, THREAD_SIZE } from "../../../assembly/abi/core.js";
import { EDEADLK, ESTALE } from "../../../assembly/abi/errno.js";
import { errnoName, messageOf, unlessFailing } from "../../base/errors.js";
import { isCannotWait, cannotWait } from "../../base/promises.js";
import type { Mailbox } from "../../io/mailbox.js";
import type { CoreCalls, Pointer, Result, StoreCalls } from "../calls.js";
import type { Core } from "../core.js";
import type { Caller } from "../instance.js";
import { type FindCall, RestartableCall } from "../restartable.js";
import type { StoreCall, StoreHost } from "../store-host.js";
import { mayBeBlocked } from "./liveness.js";
import type { Duties } from "./lock.js";
import { ID_LIMIT, type ThreadTable } from "./thread-table.js";
import type { Words } from "./words.js";

type Argument = number | bigint;

/** Requests name a call by its index here. */
const ROUTES = /* @__PURE__ */ Object.entries(storeRoutes);
/** In place of such an index: the restartable call has ended. */
const END = -1;

/**
 * `ticket` names the restartable call, or is 0 if the requester cannot wait. The bytes of a read or a write go with the
 * request, since the keeper cannot reach the requester's guest.
 */
type Request = [route: number, ticket: number, buffers: number, bytes: Uint8Array | undefined, ...args: Argument[]];
type Reply = [result: Result, bytes?: Uint8Array, failure?: string, couldNotWait?: number, hasChanged?: number];

/** Most answers come within this many milliseconds, which is less than a thread takes to fall asleep and wake. */
const SPIN_TIME = 0.05;

const DEADLOCK = "the thread that mounted the store is blocked, perhaps in a synchronous call that waits for this one";

export class StoreRequests implements Duties {
  serving = false;
  /** If set, this thread gives up on one that stays blocked, and this is told why. */
  onDeadlock: ((message: string) => void) | undefined;
  readonly #core: Core;
  readonly #words: Words;
  readonly #threads: ThreadTable;
  readonly #id: number;
  readonly #mailbox: Mailbox;
  /** This thread's store calls, which take `#bytes` for their caller's memory and `#latest` for their call. */
  #served: StoreCall[] | undefined;
  #bytes = new Uint8Array();
  #latest: { ticket: number; call?: RestartableCall } = { ticket: 0 };
  /** Other threads' calls that have stopped here, by their tickets. */
  readonly #stopped = new Map<number, RestartableCall>();
  /** This thread's calls that have asked another, each with the keepers that have stopped it. */
  readonly #tickets = new WeakMap<RestartableCall, { ticket: number; keepers: Set<number> }>();
  #ticketCount = 0;

  constructor(core: Core, words: Words, threads: ThreadTable, id: number, mailbox: Mailbox) {
    this.#core = core;
    this.#words = words;
    this.#threads = threads;
    this.#id = id;
    this.#mailbox = mailbox;
  }

  get requestPending(): boolean {
    return this.#mailbox.called !== 0;
  }

  /**
   * Wraps the store calls in `local` so that a call for another thread's store goes to that thread. The exports that
   * `calls` returns must not take the lock.
   */
  route(local: StoreCalls, caller: Caller, calls: () => CoreCalls, findCall: FindCall): StoreCalls {
    const { reach } = this.#core.stores;
    const routed = ROUTES.map(([name, route], index) => {
      const { volumeOf, bytes } = route;
      const here = local[name as keyof StoreCalls] as StoreCall;
      const there = (thread: number, args: Argument[]): Result => {
        const range = bytes && caller.range(args[1] as number, args[2] as number);
        const sent = bytes === "fromUser" ? range : undefined;
        const [result, read, , couldNotWait] = this.#ask(thread, index, findCall(), sent, args);
        if (read) range!.set(read);
        if (couldNotWait) caller.cannotWait?.(this.#core.stores.failure!.thrown);
        return result;
      };
      const toKeeper: StoreCall = (...args) => {
        const keeper = calls().keeperOf(calls()[volumeOf](args[0] as Pointer));
        return keeper === this.#id ? here(...args) : there(keeper, args);
      };
      return [name, reach?.route(name, route, { calls, here, there }) ?? toKeeper];
    });
    return Object.fromEntries(routed);
  }

  serve(): boolean {
    if (this.serving || !this.#mailbox.take(this.#id)) return false;
    const core = this.#core;
    const [ownBuffers, ownFailure] = [core.buffers, core.stores.failure];
    let reply: Reply = [-ESTALE];
    this.serving = true;
    try {
      reply = this.#carryOut(this.#mailbox.read() as Request);
    } finally {
      this.serving = false;
      core.buffers = ownBuffers;
      core.stores.failure = ownFailure;
      this.#mailbox.answer(reply);
    }
    return true;
  }

  /** Serves requests for as long as they keep coming, but for no more than `milliseconds`. */
  serveBurst(milliseconds: number): void {
    if (!this.serve()) return;
    let now = performance.now();
    for (let last = now, end = now + milliseconds; now < end && now - last < SPIN_TIME; now = performance.now()) {
      if (this.serve()) last = performance.now();
    }
  }

  /** Ends the calls of threads that have been evicted, which cannot say so themselves. */
  endOrphans(): void {
    for (const ticket of this.#stopped.keys()) if (!this.#threads.isPermitted(ticket % ID_LIMIT)) this.#end(ticket);
  }

  #carryOut([index, ticket, buffers, sent, ...args]: Request): Reply {
    if (index === END) return [this.#end(ticket)];
    const [core, [, { bytes }]] = [this.#core, ROUTES[index]];
    core.buffers = buffers;
    core.stores.failure = undefined;
    core.view.contains(buffers + FIRST_THREAD, THREAD_SIZE);
    // A store gets a copy of the bytes, since many of a browser's functions refuse shared memory.
    if (bytes) this.#bytes = sent?.slice() ?? new Uint8Array(args[2] as number);
    if (ticket !== this.#latest.ticket) this.#latest = { ticket, call: this.#stopped.get(ticket) };
    const result = (this.#served ??= this.#callsForOthers())[index](...args);
    const { call } = this.#latest;
    if (call?.isStopped) {
      this.#stopped.set(ticket, call);
      call.endTry()!.waking.notify!(() => core.sharing!.announceFifoChange());
      return [result, undefined, undefined, 0, Number(call.hasChanged)];
    }
    if (bytes === "toUser" && result > 0) return [result, this.#bytes.subarray(0, result)];
    const { failure } = core.stores as StoreHost;
    return failure ? [result, undefined, messageOf(failure.thrown), Number(isCannotWait(failure.thrown))] : [result];
  }

  #callsForOthers(): StoreCall[] {
    const { stores } = this.#core;
    const local = stores.importsFor({
      range: () => this.#bytes,
      findCall: () => (this.#latest.ticket ? (this.#latest.call ??= new RestartableCall()) : undefined),
    });
    return ROUTES.map(([name, route]) => {
      const here = local[name as keyof StoreCalls] as StoreCall;
      return stores.reach?.route(name, route, { calls: () => this.#core.calls, here }) ?? here;
    });
  }

  #end(ticket: number): 0 {
    this.#stopped.get(ticket)?.end();
    this.#stopped.delete(ticket);
    return 0;
  }

  #ask(keeper: number, index: number, call?: RestartableCall, bytes?: Uint8Array, args: Argument[] = []): Reply {
    const sharing = this.#core.sharing!;
    const seen = sharing.fifoChanges;
    // A try that has stopped only closes things, which needs no waiting.
    const known = call && !call.isStopped ? (this.#tickets.get(call) ?? this.#issueTicket(call)) : undefined;
    if (call?.isStopped && !/^(close|forget)$/.test(ROUTES[index][0])) return [-ERESTARTSYS];
    const reply = this.#send(keeper, [index, known?.ticket ?? 0, this.#core.buffers, bytes, ...args]);
    const [result, , message, couldNotWait, hasChanged] = reply;
    if (result === -ERESTARTSYS) {
      known!.keepers.add(keeper);
      call!.hasChanged ||= !!hasChanged;
      call!.stop({ block: (milliseconds) => sharing.waitForFifo(seen, milliseconds), isPolled: true });
    }
    if (message === undefined) return reply;
    // What a store threw cannot leave its thread, so an error with the same message and code stands for it.
    const thrown = couldNotWait ? cannotWait(message) : Object.assign(new Error(message), { code: errnoName(-result) });
    this.#core.stores.failure = { errno: -result, thrown };
    return reply;
  }

  #issueTicket(call: RestartableCall): { ticket: number; keepers: Set<number> } {
    const issued = { ticket: ++this.#ticketCount * ID_LIMIT + this.#id, keepers: new Set<number>() };
    this.#tickets.set(call, issued);
    call.onEnd(() => {
      this.#tickets.delete(call);
      // If this thread has been evicted, the keeper sees that for itself.
      for (const keeper of issued.keepers)
        unlessFailing(() => this.#core.sharing!.locked(() => this.#send(keeper, [END, issued.ticket, 0, undefined])));
    });
    return issued;
  }

  #send(keeper: number, request: Request): Reply {
    const callee = {
      id: keeper,
      wake: () => this.#words.ring(),
      spin: SPIN_TIME,
      hasEnded: () => this.#hasEnded(keeper),
      seemsStuck: this.onDeadlock && (() => mayBeBlocked(this.#threads.systemIdOf(keeper))),
    };
    const answer = this.#threads.isPermitted(keeper) ? this.#mailbox.call(callee, request) : undefined;
    if (answer) return answer as Reply;
    if (!this.#threads.isPermitted(keeper)) return [-ESTALE, undefined, "the thread that mounted it has ended"];
    this.onDeadlock!(DEADLOCK);
    return [-EDEADLK, undefined, DEADLOCK];
  }

  #hasEnded(keeper: number): boolean {
    if (this.#threads.isRunning(keeper) !== false) return false;
    // The keeper may have died inside its store with INSIDE_STORE set, which would make every later call fail.
    this.#core.view.bytes[INSIDE_STORE] = 0;
    this.#threads.revoke(keeper);
    return true;
  }
}
