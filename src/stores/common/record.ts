// What the stores have answered to one restartable call. A later try gets the same answers again, so it takes the same
// way through the core, and reaches the change that it began without making that change twice.
//
// Old answers are true only while nobody else changes the store. So a call that changes a store holds the store's turn
// for as long as it waits, and other calls queue for it. Calls that only read take no turn, and so can overlap. If a
// change overtakes one, it starts afresh, this time with the turn, as a walk in Linux falls back from RCU to locks.

import type { RestartableCall } from "../../core/restartable.js";
import { isChange, OpenHandle, Reading, type StoreState } from "./open-handle.js";

interface Answer {
  value?: unknown;
  failure?: { error: unknown };
  pending?: Promise<void>;
  /** For a handle: the record keeps it open for the next try. */
  isKept?: boolean;
  isChange: boolean;
}

/** One call's dealings with one store. */
class Visit {
  readonly answers = new Map<string, Answer>();
  /** The answers that are handles and are not kept yet. */
  readonly opened: Answer[] = [];
  /** The names of the changes that this try has passed. A question after a change is a new question. */
  passed: string[] = [];
  hasChanged = false;
  isOver = false;

  constructor(public version: number) {}

  /** A change goes by its place among the others, since its arguments may hold the time. */
  keyOf(handle: OpenHandle, name: string, args: unknown[], changes: boolean): string {
    if (changes) return `${name} ${this.passed.filter((passed) => passed === name).length}`;
    const subject = name === "read" ? `${(args[0] as Uint8Array).length} ${args[1]}` : args[0];
    return `${this.passed.length} ${handle.id} ${name} ${typeof subject === "object" ? "" : subject}`;
  }

  close(): void {
    this.isOver = true;
    for (const { value, isKept } of this.answers.values()) if (isKept) (value as OpenHandle).releaseQuietly();
  }
}

export class CallRecord {
  readonly call: RestartableCall;
  readonly #visits = new Map<StoreState, Visit>();
  /** The stores whose turn it holds or is queuing for. */
  readonly #turns = new Map<StoreState, Promise<void> | undefined>();
  #stops: number;

  static of(call: RestartableCall): CallRecord {
    return (call.record ??= new CallRecord(call)) as CallRecord;
  }

  private constructor(call: RestartableCall) {
    this.call = call;
    this.#stops = call.stops;
    call.onEnd(() => this.#letGo());
  }

  /** Gives what the method answers, or stops the try. */
  ask(handle: OpenHandle, name: string, args: unknown[]): unknown {
    this.call.throwIfStopped();
    if (this.#stops !== this.call.stops) this.#beginTry();
    const visit = this.#visit(handle.store);
    const changes = isChange(name, args);
    const key = visit.keyOf(handle, name, args, changes);
    const known = this.call.stops > 0 || handle.store.hasWaited ? visit.answers.get(key) : undefined;
    const answer = known && !isSpent(known) ? known : this.#invoke(visit, key, handle, name, args, changes);
    if (answer.pending) this.call.stopFor(answer.pending);
    if (changes) visit.passed.push(name);
    if (answer.failure) throw answer.failure.error;
    const { value } = answer;
    if (value instanceof Reading) return value.copyTo(args[0] as Uint8Array);
    if (answer === known && value instanceof OpenHandle) value.users++;
    return value;
  }

  /** The try has stopped. A store that has answered at once and has not been changed is simply asked again. */
  keep(): void {
    for (const [store, visit] of this.#visits) {
      this.call.hasChanged ||= visit.hasChanged;
      if (!store.hasWaited && !visit.hasChanged) {
        visit.close();
        this.#visits.delete(store);
        continue;
      }
      for (const answer of visit.opened.splice(0)) keepOpen(answer);
      if (store.holder || !(this.call.needsTurns || visit.hasChanged)) continue;
      store.holder = this;
      this.#turns.set(store, undefined);
    }
  }

  /** For when what has been done so far will not be tried again. */
  forgetAnswers(): void {
    for (const visit of this.#visits.values()) visit.close();
    this.#visits.clear();
  }

  /** Lets go of each store that it has not changed, before it waits for someone who may need that store. */
  standAside(): void {
    for (const store of new Set([...this.#visits.keys(), ...this.#turns.keys()])) {
      if (!this.#visits.get(store)?.hasChanged) this.#leave(store);
    }
  }

  get #hasChanged(): boolean {
    return [...this.#visits.values()].some(({ hasChanged }) => hasChanged);
  }

  #beginTry(): void {
    this.#stops = this.call.stops;
    let isOvertaken = false;
    for (const [store, visit] of this.#visits) {
      visit.passed = [];
      isOvertaken ||= visit.version !== store.version;
    }
    if (!isOvertaken || this.#hasChanged) return;
    this.forgetAnswers();
    this.call.needsTurns = true;
  }

  #visit(store: StoreState): Visit {
    if (store.holder && store.holder !== this) this.call.stopFor(this.#turns.get(store) ?? this.#queueFor(store));
    let visit = this.#visits.get(store);
    if (!visit) this.#visits.set(store, (visit = new Visit(store.version)));
    return visit;
  }

  #queueFor(store: StoreState): Promise<void> {
    // Two calls that each held a turn that the other wants would wait for ever.
    if (!this.#hasChanged) this.#letGo();
    const turn = new Promise<void>((wake) => store.queue.set(this, wake));
    this.#turns.set(store, turn);
    return turn;
  }

  #invoke(visit: Visit, key: string, handle: OpenHandle, name: string, args: unknown[], changes: boolean): Answer {
    const answer: Answer = { isChange: changes };
    this.call.storesRunning++;
    try {
      answer.value = handle.invoke(name, args);
    } catch (error) {
      answer.failure = { error };
    } finally {
      this.call.storesRunning--;
    }
    if (changes) visit.version = handle.store.version;
    // The store has taken a break, or lies on one that has stopped the try.
    if (this.call.isStopped && answer.value instanceof Promise) answer.value.catch(() => {});
    if (this.call.isStopped && answer.value instanceof OpenHandle) answer.value.releaseQuietly();
    this.call.throwIfStopped();
    visit.hasChanged ||= changes;
    if (answer.value instanceof Promise) {
      handle.store.hasWaited = true;
      answer.pending = settle(answer, answer.value, visit);
    } else if (name === "read") return answer;
    else if (answer.value instanceof OpenHandle) {
      // A call that never stops may never be ended, so until then it keeps nothing open.
      if (this.call.stops > 0 && handle.store.hasWaited) keepOpen(answer);
      else visit.opened.push(answer);
    }
    visit.answers.set(key, answer);
    return answer;
  }

  #letGo(): void {
    this.forgetAnswers();
    for (const store of this.#turns.keys()) this.#leave(store);
  }

  #leave(store: StoreState): void {
    this.#visits.get(store)?.close();
    for (const entries of [this.#visits, this.#turns]) entries.delete(store);
    store.queue.delete(this);
    if (store.holder !== this) return;
    // The turn is handed on, or a busy guest would take it again before anyone else had woken.
    const [[next, wake] = []] = store.queue;
    store.holder = next;
    store.queue.delete(next!);
    wake?.();
  }
}

/** A handle that has been closed must be opened again, unless opening it was a change. */
const isSpent = ({ value, isChange }: Answer): boolean => value instanceof OpenHandle && value.isClosed && !isChange;

function keepOpen(answer: Answer): void {
  const handle = answer.value as OpenHandle;
  answer.isKept = !handle.isClosed;
  if (answer.isKept) handle.users++;
}

async function settle(answer: Answer, promise: Promise<unknown>, visit: Visit): Promise<void> {
  try {
    const value = (answer.value = await promise);
    if (value instanceof OpenHandle && visit.isOver) value.releaseQuietly();
    else answer.isKept = value instanceof OpenHandle;
  } catch (error) {
    answer.failure = { error };
  }
  answer.pending = undefined;
}
