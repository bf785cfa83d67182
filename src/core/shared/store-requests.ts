// A store is JavaScript, so it lives in the thread that mounted it: its keeper. When the core needs that store in
// another thread, the call's arguments go to the keeper through a mailbox. The requester holds the lock until the
// answer comes, so one mailbox is enough, and the keeper may use the core's memory meanwhile as if it were the
// requester.

import { storeRoutes } from "#binaries";
import { FIRST_THREAD, INSIDE_STORE, THREAD_SIZE } from "../../../assembly/abi/core.js";
import { ESTALE } from "../../../assembly/abi/errno.js";
import { errnoName, messageOf } from "../../base/errors.js";
import { decodeName, encodeName } from "../../base/names.js";
import type { CoreCalls, Pointer, Result, StoreCalls } from "../calls.js";
import type { Core } from "../core.js";
import type { Caller } from "../instance.js";
import type { StoreHost } from "../store-host.js";
import type { Duties } from "./lock.js";
import type { ThreadTable } from "./thread-table.js";
import { mayBlock } from "../../io/sleep.js";
import type { Words } from "./words.js";

type Argument = number | bigint;
type Call = (...args: Argument[]) => Result;

/** Requests name a call by its index here. */
const ROUTES = /* @__PURE__ */ Object.entries(storeRoutes);

// The fields of the mailbox, as indices of 32-bit words.
/** The id of the keeper that is asked, or 0 once it has answered. */
const ASKED = 0;
const CALL = 1;
const REQUESTER_BUFFERS = 2;
const ARGUMENT_COUNT = 3;
/** A bit for each argument that is 64 bits wide. */
const WIDE_ARGUMENTS = 4;
const RESULT = 5;
const FAILURE_LENGTH = 6;
// The rest of the mailbox, as byte offsets.
const ARGUMENTS = 64;
const FAILURE = 256;
/** The bytes of a read or a write pass through here, since the keeper cannot reach the requester's guest. */
const TRANSFER = 4096;
const TRANSFER_SIZE = 2 ** 20;
export const MAILBOX_SIZE = TRANSFER + TRANSFER_SIZE;

/** Most answers come within this many milliseconds, which is less than a thread takes to fall asleep and wake. */
const SPIN_TIME = 0.05;
const LIVENESS_INTERVAL = 50;

export class StoreRequests implements Duties {
  serving = false;
  readonly #core: Core;
  readonly #words: Words;
  readonly #threads: ThreadTable;
  readonly #id: number;
  readonly #fields: Int32Array;
  readonly #data: DataView;
  readonly #transfer: Uint8Array;
  readonly #failure: Uint8Array;
  /** This thread's store calls, in the order of `ROUTES`. */
  #served: Call[] | undefined;

  constructor(core: Core, words: Words, threads: ThreadTable, id: number, mailbox: SharedArrayBuffer) {
    this.#core = core;
    this.#words = words;
    this.#threads = threads;
    this.#id = id;
    this.#fields = new Int32Array(mailbox);
    this.#data = new DataView(mailbox);
    this.#transfer = new Uint8Array(mailbox, TRANSFER);
    this.#failure = new Uint8Array(mailbox, FAILURE, TRANSFER - FAILURE);
  }

  get requestPending(): boolean {
    return Atomics.load(this.#fields, ASKED) !== 0;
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
        const ask: Call = (...sent) => this.#ask(keeper, index, sent);
        return bytes ? this.#move(bytes === "toUser", ask, caller, args) : ask(...args);
      };
      return [name, route];
    });
    return Object.fromEntries(routed);
  }

  serve(): boolean {
    const fields = this.#fields;
    if (Atomics.load(fields, ASKED) !== this.#id || this.serving) return false;
    const core = this.#core;
    const [ownBuffers, ownFailure] = [core.buffers, core.stores.failure];
    const args = Array.from({ length: fields[ARGUMENT_COUNT] }, (_, index) =>
      fields[WIDE_ARGUMENTS] & (1 << index)
        ? this.#data.getBigInt64(ARGUMENTS + 8 * index, true)
        : this.#data.getInt32(ARGUMENTS + 8 * index, true),
    );
    this.serving = true;
    core.buffers = fields[REQUESTER_BUFFERS] >>> 0;
    core.stores.failure = undefined;
    fields[RESULT] = -ESTALE;
    try {
      core.view.contains(core.buffers + FIRST_THREAD, THREAD_SIZE);
      fields[RESULT] = (this.#served ??= this.#servedCalls())[fields[CALL]](...args);
      const { failure } = core.stores as StoreHost;
      const message = failure ? encodeName(messageOf(failure.thrown)).subarray(0, this.#failure.length) : [];
      this.#failure.set(message);
      fields[FAILURE_LENGTH] = message.length;
    } finally {
      this.serving = false;
      core.buffers = ownBuffers;
      core.stores.failure = ownFailure;
      Atomics.store(fields, ASKED, 0);
      Atomics.notify(fields, ASKED);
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

  #servedCalls(): Call[] {
    // A store gets a copy of the bytes, since many of a browser's functions refuse shared memory.
    let copy = new Uint8Array();
    const transfer = this.#transfer;
    const local = this.#core.stores.importsFor({ range: () => copy });
    return ROUTES.map(([name, { bytes }]): Call => {
      const call = local[name as keyof StoreCalls] as Call;
      if (!bytes) return call;
      return (...args) => {
        copy = bytes === "toUser" ? new Uint8Array(args[2] as number) : transfer.slice(0, args[2] as number);
        const count = call(...args);
        if (bytes === "toUser" && count > 0) transfer.set(copy.subarray(0, count));
        return count;
      };
    });
  }

  /** Makes a read or a write in pieces that fit the mailbox. */
  #move(reading: boolean, ask: Call, caller: Caller, args: Argument[]): Result {
    const [file, user, length, position, ...rest] = args as [Pointer, number, number, bigint?, ...Argument[]];
    const bytes = caller.range(user, length);
    let done = 0;
    do {
      const piece = bytes.subarray(done, done + TRANSFER_SIZE);
      if (!reading) this.#transfer.set(piece);
      const place = position === undefined ? [] : [position + BigInt(done)];
      const count = ask(file, 0, piece.length, ...place, ...(rest as Argument[]));
      if (count < 0) return done || count;
      if (reading) piece.set(this.#transfer.subarray(0, count));
      done += count;
      if (count < piece.length) break;
    } while (done < length);
    return done;
  }

  #ask(keeper: number, call: number, args: Argument[]): Result {
    const fields = this.#fields;
    fields[CALL] = call;
    fields[REQUESTER_BUFFERS] = this.#core.buffers;
    fields[ARGUMENT_COUNT] = args.length;
    fields[WIDE_ARGUMENTS] = fields[FAILURE_LENGTH] = 0;
    for (const [index, value] of args.entries()) {
      if (typeof value === "bigint") {
        fields[WIDE_ARGUMENTS] |= 1 << index;
        this.#data.setBigInt64(ARGUMENTS + 8 * index, value, true);
      } else {
        this.#data.setInt32(ARGUMENTS + 8 * index, value, true);
      }
    }
    if (!this.#threads.isPermitted(keeper) || !this.#awaitAnswer(keeper)) {
      return this.#fail(-ESTALE, "the thread that mounted it has ended");
    }
    if (!fields[FAILURE_LENGTH]) return fields[RESULT];
    return this.#fail(fields[RESULT], decodeName(this.#failure.slice(0, fields[FAILURE_LENGTH])));
  }

  /** What a store threw cannot leave its thread, so an error with the same message and code stands for it. */
  #fail(result: Result, message: string): Result {
    const thrown = Object.assign(new Error(message), { code: errnoName(-result) });
    this.#core.stores.failure = { errno: -result, thrown };
    return result;
  }

  /** Returns false if the keeper has ended. */
  #awaitAnswer(keeper: number): boolean {
    const fields = this.#fields;
    Atomics.store(fields, ASKED, keeper);
    this.#words.ring();
    for (let checked = performance.now(), start = checked; Atomics.load(fields, ASKED) !== 0;) {
      const now = performance.now();
      if (now - start > SPIN_TIME && mayBlock()) Atomics.wait(fields, ASKED, keeper, LIVENESS_INTERVAL);
      if (now - checked < LIVENESS_INTERVAL) continue;
      checked = now;
      if (this.#threads.isRunning(keeper) !== false) continue;
      // The keeper may have died inside its store with INSIDE_STORE set, which would make every later call fail.
      this.#core.view.bytes[INSIDE_STORE] = 0;
      this.#threads.revoke(keeper);
      return Atomics.exchange(fields, ASKED, 0) === 0;
    }
    return true;
  }
}
