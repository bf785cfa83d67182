// A store is JavaScript, so it lives in the thread that mounted it: its keeper. When the core needs that store in
// another thread, the call's arguments go to the keeper through a mailbox. The requester holds the lock until the
// answer comes, so one mailbox is enough, and the keeper may use the core's memory meanwhile as if it were the
// requester.

import { storeRoutes } from "#binaries";
import { FIRST_THREAD, INSIDE_STORE, THREAD_SIZE } from "../../../assembly/abi/core.js";
import { ESTALE } from "../../../assembly/abi/errno.js";
import { errnoName, messageOf } from "../../base/errors.js";
import { type Mailbox, MAILBOX_CAPACITY } from "../../io/mailbox.js";
import type { CoreCalls, Pointer, Result, StoreCalls } from "../calls.js";
import type { Core } from "../core.js";
import type { Caller } from "../instance.js";
import type { StoreHost } from "../store-host.js";
import type { Duties } from "./lock.js";
import type { ThreadTable } from "./thread-table.js";
import type { Words } from "./words.js";

type Argument = number | bigint;
type Call = (...args: Argument[]) => Result;

/** Requests name a call by its index here. */
const ROUTES = /* @__PURE__ */ Object.entries(storeRoutes);

/** The bytes of a read or a write go with the call, since the keeper cannot reach the requester's guest. */
type Request = [route: number, buffers: number, bytes: Uint8Array | undefined, ...args: Argument[]];
type Reply = [result: Result, bytes?: Uint8Array, failure?: string];

/** Most answers come within this many milliseconds, which is less than a thread takes to fall asleep and wake. */
const SPIN_TIME = 0.05;

export class StoreRequests implements Duties {
  serving = false;
  readonly #core: Core;
  readonly #words: Words;
  readonly #threads: ThreadTable;
  readonly #id: number;
  readonly #mailbox: Mailbox;
  /** This thread's store calls, which take `#bytes` for their caller's memory. */
  #served: StoreCalls | undefined;
  #bytes = new Uint8Array();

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
  route(local: StoreCalls, caller: Caller, calls: () => CoreCalls): StoreCalls {
    const routed = ROUTES.map(([name, { keeperOf, bytes }], index) => {
      const call = local[name as keyof StoreCalls] as Call;
      const route: Call = (...args) => {
        const keeper = calls()[keeperOf](args[0] as Pointer);
        if (keeper === this.#id) return call(...args);
        return bytes ? this.#move(keeper, index, caller, args) : this.#ask(keeper, index, args)[0];
      };
      return [name, route];
    });
    return Object.fromEntries(routed);
  }

  serve(): boolean {
    if (this.#mailbox.called !== this.#id || this.serving) return false;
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

  #carryOut([index, buffers, sent, ...args]: Request): Reply {
    const [core, [name, { bytes }]] = [this.#core, ROUTES[index]];
    core.buffers = buffers;
    core.stores.failure = undefined;
    core.view.contains(buffers + FIRST_THREAD, THREAD_SIZE);
    // A store gets a copy of the bytes, since many of a browser's functions refuse shared memory.
    if (bytes) this.#bytes = sent?.slice() ?? new Uint8Array(args[2] as number);
    this.#served ??= core.stores.importsFor({ range: () => this.#bytes });
    const result = (this.#served[name as keyof StoreCalls] as Call)(...args);
    if (bytes === "toUser" && result > 0) return [result, this.#bytes.subarray(0, result)];
    const { failure } = core.stores as StoreHost;
    return failure ? [result, undefined, messageOf(failure.thrown)] : [result];
  }

  /** Makes a read or a write in pieces that fit the mailbox. */
  #move(keeper: number, index: number, caller: Caller, args: Argument[]): Result {
    const [file, user, length, position, ...rest] = args as [Pointer, number, number, bigint?, ...Argument[]];
    const [bytes, isWrite] = [caller.range(user, length), ROUTES[index][1].bytes !== "toUser"];
    let done = 0;
    do {
      const piece = bytes.subarray(done, done + MAILBOX_CAPACITY);
      const place = position === undefined ? [] : [position + BigInt(done)];
      const sent = [file, 0, piece.length, ...place, ...(rest as Argument[])];
      const [count, read] = this.#ask(keeper, index, sent, isWrite ? piece : undefined);
      if (count < 0) return done || count;
      if (read) piece.set(read);
      done += count;
      if (count < piece.length) break;
    } while (done < length);
    return done;
  }

  #ask(keeper: number, index: number, args: Argument[], bytes?: Uint8Array): Reply {
    const callee = {
      id: keeper,
      wake: () => this.#words.ring(),
      spin: SPIN_TIME,
      hasEnded: () => this.#hasEnded(keeper),
    };
    const request: Request = [index, this.#core.buffers, bytes, ...args];
    const answer = this.#threads.isPermitted(keeper) ? this.#mailbox.call(callee, request) : undefined;
    const reply = (answer as Reply) ?? [-ESTALE, undefined, "the thread that mounted it has ended"];
    const [errno, message] = [-reply[0], reply[2]];
    // What a store threw cannot leave its thread, so an error with the same message and code stands for it.
    if (message !== undefined) {
      this.#core.stores.failure = { errno, thrown: Object.assign(new Error(message), { code: errnoName(errno) }) };
    }
    return reply;
  }

  #hasEnded(keeper: number): boolean {
    if (this.#threads.isRunning(keeper) !== false) return false;
    // The keeper may have died inside its store with INSIDE_STORE set, which would make every later call fail.
    this.#core.view.bytes[INSIDE_STORE] = 0;
    this.#threads.revoke(keeper);
    return true;
  }
}
