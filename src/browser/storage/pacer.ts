/** How many milliseconds a save may keep the page busy at a stretch. */
const LONGEST_STRETCH = 8;

/** Breaks long work into short tasks, so that the page can draw and take input between them. */
export class Pacer {
  #start = performance.now();

  get isDue(): boolean {
    return performance.now() - this.#start > LONGEST_STRETCH;
  }

  /** Waits for a message and not for a timer, because a hidden page's timers may fire only once a minute. */
  async pause(): Promise<void> {
    const { port1, port2 } = new MessageChannel();
    await new Promise((resolve) => {
      port1.onmessage = resolve;
      port2.postMessage(undefined);
    });
    port1.close();
    this.#start = performance.now();
  }
}
