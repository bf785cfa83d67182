import { nextTurn } from "../../io/sleep.js";

/** How many milliseconds a save may keep the page busy at a stretch. */
const LONGEST_STRETCH = 8;

/** Breaks long work into short tasks, so that the page can draw and take input between them. */
export class Pacer {
  #start = performance.now();

  get isDue(): boolean {
    return performance.now() - this.#start > LONGEST_STRETCH;
  }

  async pause(): Promise<void> {
    await nextTurn();
    this.#start = performance.now();
  }
}
