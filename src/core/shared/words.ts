import { BELL, MOST_THREADS, SLOT_SIZE, THREAD_TABLE } from "../../../assembly/abi/threads.js";
import { mayBlock, nextChange } from "../../io/sleep.js";

/** Atomic access, by byte address, to the words of assembly/abi/threads.ts. */
export class Words {
  readonly #words: Int32Array;

  constructor(memory: WebAssembly.Memory) {
    this.#words = new Int32Array(memory.buffer, 0, (THREAD_TABLE + MOST_THREADS * SLOT_SIZE) / 4);
  }

  load(address: number): number {
    return Atomics.load(this.#words, address >> 2);
  }

  store(address: number, value: number): void {
    Atomics.store(this.#words, address >> 2, value);
  }

  increment(address: number): void {
    Atomics.add(this.#words, address >> 2, 1);
  }

  /** Stores `value` if the word is `expected`, and says whether it was. */
  replace(address: number, expected: number, value: number): boolean {
    return Atomics.compareExchange(this.#words, address >> 2, expected, value) === expected;
  }

  /** Increments BELL, and wakes every thread that is waiting on it. */
  ring(): void {
    this.increment(BELL);
    Atomics.notify(this.#words, BELL >> 2);
  }

  /** Waits while the word is `value`, but no longer than `milliseconds`. A thread that may not block spins. */
  wait(address: number, value: number, milliseconds: number): void {
    if (mayBlock()) return void Atomics.wait(this.#words, address >> 2, value, milliseconds);
    for (const end = performance.now() + milliseconds; this.load(address) === value && performance.now() < end;);
  }

  /** Resolves some time after the next `ring`. `heard` is the value that BELL had before. */
  nextRing(heard: number): Promise<void> {
    return nextChange(this.#words, BELL >> 2, heard);
  }
}
