// Calls the methods of one handle of a store, whether they answer at once or with a promise.

import { checkObject } from "../../base/arguments.js";
import { errnoError } from "../../base/errors.js";
import { isThenable } from "../../base/promises.js";
import { forgetEverywhere } from "../../core/change-log.js";
import type { RestartableCall } from "../../core/restartable.js";
import type { StoreEntry } from "../contract.js";

export type Methods = Record<string, (...args: unknown[]) => unknown>;

/** What all who use one store in this thread share. ./record.ts explains the turn. */
export class StoreState {
  /** Rises when a change begins, and again when it settles. */
  version = 0;
  /** A call has waited for it. */
  hasWaited = false;
  /** The methods that have given a promise to a caller that could not wait. */
  readonly promising = new Set<string>();
  /** A buffer to lend again. No other store gets it, since this one may have kept hold of it. */
  #spare: Uint8Array | undefined;
  holder: { call: RestartableCall } | undefined;
  readonly queue = new Map<{ call: RestartableCall }, () => void>();

  constructor(
    readonly answersKeep: boolean,
    /** It is one of ours that never answers with a promise. */
    readonly neverWaits: boolean,
  ) {}

  /** Holds `contents` or else zeros. A store that counts bytes which it has not read must not hand on another file's. */
  lend(length: number, contents?: Uint8Array): Uint8Array {
    const spare = this.#spare;
    if (!spare || spare.length < length) return contents ? new Uint8Array(contents) : new Uint8Array(length);
    this.#spare = undefined;
    const bytes = firstOf(spare, length);
    if (contents) bytes.set(contents);
    return contents ? bytes : bytes.fill(0);
  }

  /** Keeps `bytes` for the next loan, and saves making a view if that is of the same length. */
  takeBack(bytes: Uint8Array): void {
    if (bytes.length <= LARGEST_SPARE) this.#spare = bytes;
  }
}

/** The bytes of a read that waited. */
export class Reading {
  constructor(
    readonly bytes: Uint8Array,
    readonly count: number,
  ) {}

  copyTo(buffer: Uint8Array): number {
    if (this.count > 0) buffer.set(firstOf(this.bytes, this.count));
    return this.count;
  }
}

/** The methods whose answers can be remembered. */
const QUESTIONS = new Set(["stat", "lookup", "list", "readlink"]);
const OPENERS = new Set(["open", "openDirectory", "openFile", "createFile"]);
const MOST_REMEMBERED = 65_536;
const LARGEST_SPARE = 2 ** 20;
const LEAST_OFFER = 2 ** 16;

let lastId = 0;

/** Making a view takes longer than copying a small buffer, so this makes one only if it must. */
const firstOf = (bytes: Uint8Array, count: number): Uint8Array =>
  count < bytes.length ? bytes.subarray(0, count) : bytes;

/** Opening for writing counts, since such a handle must be closed exactly once, and that may change the file. */
export function isChange(name: string, args: unknown[]): boolean {
  if (name === "openFile") return (args[1] as { write: boolean }).write;
  return !(QUESTIONS.has(name) || name === "read" || name === "openDirectory" || name === "open");
}

export class OpenHandle {
  readonly id = ++lastId;
  /** Counts those who were given it, and the records that keep it. It is closed when the last has gone. */
  users = 1;
  isClosed = false;
  #unsettled: Set<Promise<unknown>> | undefined;
  #remembered: Map<string, unknown> | undefined;
  #rememberedAt = -1;
  /** How many bytes the next write is offered. */
  #appetite = Infinity;

  constructor(
    readonly store: StoreState,
    public methods: Methods,
    readonly isWritable: boolean = false,
  ) {}

  /** Gives a real promise if the store waits. A handle comes back as an `OpenHandle`, and is given as one. */
  invoke(name: string, args: unknown[]): unknown {
    if (this.isClosed && name !== "close") throw errnoError("EBADF");
    if (this.store.answersKeep && QUESTIONS.has(name)) return this.#recall(name, args);
    if (!isChange(name, args)) return this.#call(name, args);
    this.store.version++;
    const answer = name === "close" ? this.#closeWhenIdle() : this.#call(name, args);
    return answer instanceof Promise ? answer.finally(() => this.#settled()) : answer;
  }

  #settled(): void {
    this.store.version++;
    // No call is left to tell the caches what has changed.
    if (!this.store.holder) forgetEverywhere();
  }

  /** Gives what `close` answers, if this was the last user. */
  release(): unknown {
    if (--this.users > 0 || this.isClosed) return undefined;
    const answer = this.isWritable ? this.invoke("close", []) : this.#closeWhenIdle();
    if (answer instanceof Promise) answer.catch(() => {});
    return answer;
  }

  releaseQuietly(): void {
    try {
      this.release();
    } catch {
      // Nobody is left to tell, as when a process exits.
    }
  }

  #closeWhenIdle(): unknown {
    if (this.isClosed) return undefined;
    this.isClosed = true;
    const close = () => this.methods.close();
    const answer = this.#unsettled?.size ? Promise.allSettled(this.#unsettled).then(close) : close();
    return isThenable(answer) ? Promise.resolve(answer) : undefined;
  }

  #call(name: string, args: unknown[]): unknown {
    if (name === "read" && !this.store.neverWaits) return this.#read(args[0] as Uint8Array, args[1]);
    if (name === "write" && !this.store.neverWaits) return this.#write(args[0] as Uint8Array, args[1], args[2]);
    const to = args[1] instanceof OpenHandle ? args[1] : undefined;
    const answer = to ? this.methods[name](args[0], to.methods, args[2]) : this.methods[name](...args);
    if (!OPENERS.has(name)) return isThenable(answer) ? this.#await(answer, to) : answer;
    const adopt = (methods: unknown): OpenHandle => {
      checkObject(methods, `store.${name}()`);
      return new OpenHandle(this.store, methods as Methods, isChange(name, args));
    };
    if (!isThenable(answer)) return adopt(answer);
    return name === "open" ? this.#standIn(Promise.resolve(answer).then(adopt)) : this.#await(answer).then(adopt);
  }

  /** Stands for a top directory that is still being opened, so that mounting need not wait for it. */
  #standIn(opening: Promise<OpenHandle>): OpenHandle {
    function get(_: object, name: string): Methods[string] {
      return (...args) => opening.then(({ methods }) => methods[name](...args));
    }
    const top = new OpenHandle(this.store, new Proxy({}, { get }));
    // If opening fails, so does each use of the top.
    opening.then(({ methods }) => (top.methods = methods)).catch(() => {});
    return top;
  }

  /** The store gets a buffer of its own. By the time that a promise settles, the caller's may be in use for other bytes. */
  #read(buffer: Uint8Array, position: unknown): unknown {
    const bytes = this.store.lend(buffer.length);
    const answer = this.methods.read(bytes, position);
    if (isThenable(answer)) return this.#await(answer).then((count) => new Reading(bytes, count as number));
    this.store.takeBack(bytes);
    return new Reading(bytes, answer as number).copyTo(buffer);
  }

  /** As for `#read`. */
  #write(given: Uint8Array, position: unknown, appending: unknown): unknown {
    const offered = firstOf(given, this.#appetite);
    const bytes = this.store.lend(offered.length, offered);
    const answer = this.methods.write(bytes, position, appending);
    if (isThenable(answer)) return this.#await(answer).then((count) => this.#noteWritten(count, bytes));
    this.store.takeBack(bytes);
    return this.#noteWritten(answer, bytes);
  }

  /** A caller offers all the rest after each short write, and copying that every time would take quadratic time. */
  #noteWritten(count: unknown, { length }: Uint8Array): unknown {
    this.#appetite = (count as number) < length ? Math.max(2 * Number(count), LEAST_OFFER) : Infinity;
    return count;
  }

  /** Keeps this handle open, and `other` too, until `answer` has settled. */
  #await(answer: PromiseLike<unknown>, other?: OpenHandle): Promise<unknown> {
    const promise = Promise.resolve(answer);
    for (const handle of other ? [this, other] : [this]) {
      const forget = () => handle.#unsettled!.delete(promise);
      (handle.#unsettled ??= new Set()).add(promise);
      promise.then(forget, forget);
    }
    return promise;
  }

  #recall(name: string, args: unknown[]): unknown {
    const { version } = this.store;
    if (this.#rememberedAt !== version || this.#remembered!.size > MOST_REMEMBERED) this.#remembered = new Map();
    this.#rememberedAt = version;
    const [remembered, key] = [this.#remembered!, name === "list" ? name : `${name}/${args[0]}`];
    if (remembered.has(key)) return remembered.get(key);
    function remember(answer: unknown): unknown {
      for (const entry of name === "list" ? (answer as StoreEntry[]) : []) {
        if (entry.size !== undefined) remembered.set(`lookup/${entry.name}`, entry);
      }
      remembered.set(key, answer);
      return answer;
    }
    const answer = this.#call(name, name === "list" ? [true] : args);
    return answer instanceof Promise ? answer.then(remember) : remember(answer);
  }
}
