import * as abi from "../../../assembly/abi/threads.js";
import { errnoError } from "../../base/errors.js";
import { isRunning } from "./liveness.js";
import type { Words } from "./words.js";

// The states of a slot.
const FREE = 0;
const TAKEN = 1;
/** Taken, and the thread holds a Web Lock by which others can learn of its end. */
const WATCHABLE = 2;
/** The thread has ended, and what it had open is still to be closed. */
const ENDED = 3;

/** Ids stay below this, which leaves the lock's word room for its flags. */
export const ID_LIMIT = 2 ** 29;

/** The address of the slot of the thread with this id. */
export function slotOf(id: number): number {
  return abi.THREAD_TABLE + (id % abi.MOST_THREADS) * abi.SLOT_SIZE;
}

/** Which threads have the filesystem attached. A slot gets a new id each time it is taken, so an old id stays invalid. */
export class ThreadTable {
  readonly #words: Words;

  constructor(words: Words) {
    this.#words = words;
  }

  /** Takes a free slot, without needing the lock, and returns the new id. */
  claim(): number {
    const words = this.#words;
    for (let index = 0; index < abi.MOST_THREADS; index++) {
      const slot = slotOf(index);
      if (!words.replace(slot + abi.SLOT_STATE, FREE, TAKEN)) continue;
      const next = words.load(slot + abi.SLOT_ID) + abi.MOST_THREADS;
      const id = next > abi.MOST_THREADS && next < ID_LIMIT ? next : abi.MOST_THREADS + index;
      words.store(slot + abi.SLOT_ID, id);
      words.store(slot + abi.SLOT_PERMIT, id);
      for (let used; (used = words.load(abi.SLOTS_USED)) <= index;) words.replace(abi.SLOTS_USED, used, index + 1);
      return id;
    }
    throw errnoError("EAGAIN", "attach", undefined, undefined, `${abi.MOST_THREADS} threads have it attached already`);
  }

  free(id: number): void {
    if (!this.#isCurrent(id)) return;
    this.revoke(id);
    this.setSystemId(id, 0);
    this.#words.store(slotOf(id) + abi.SLOT_STATE, FREE);
  }

  /** The ids of all threads that have a slot. */
  ids(): number[] {
    const slots = Array.from({ length: this.#words.load(abi.SLOTS_USED) }, (_, index) => slotOf(index));
    return slots.map((slot) => this.#words.load(slot + abi.SLOT_ID)).filter((id) => id && this.#isCurrent(id));
  }

  isPermitted(id: number): boolean {
    return this.#words.load(slotOf(id) + abi.SLOT_PERMIT) === id;
  }

  /** Shuts the thread out. The caller must hold the lock, which proves that the thread is not in the middle of a call. */
  revoke(id: number): void {
    this.#words.replace(slotOf(id) + abi.SLOT_PERMIT, id, 0);
  }

  systemIdOf(id: number): number {
    return this.#words.load(slotOf(id) + abi.SLOT_SYSTEM_ID);
  }

  setSystemId(id: number, systemId: number): void {
    if (this.#isCurrent(id)) this.#words.store(slotOf(id) + abi.SLOT_SYSTEM_ID, systemId);
  }

  isWatchable(id: number): boolean {
    return this.#stateOf(id) === WATCHABLE;
  }

  markWatchable(id: number): void {
    if (this.isPermitted(id)) this.#words.replace(slotOf(id) + abi.SLOT_STATE, TAKEN, WATCHABLE);
  }

  markEnded(id: number): void {
    const state = this.#stateOf(id);
    if (state !== FREE) this.#words.replace(slotOf(id) + abi.SLOT_STATE, state, ENDED);
  }

  /** Whether the thread is running, or nothing if that is not known. This may cost a system call. */
  isRunning(id: number): boolean | undefined {
    const state = this.#stateOf(id);
    return state === FREE || state === ENDED ? false : isRunning(this.systemIdOf(id));
  }

  #stateOf(id: number): number {
    const slot = slotOf(id);
    return this.#words.load(slot + abi.SLOT_ID) === id ? this.#words.load(slot + abi.SLOT_STATE) : FREE;
  }

  #isCurrent(id: number): boolean {
    return this.#stateOf(id) !== FREE;
  }
}
