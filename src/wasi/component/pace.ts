// jco queues a little work on the event loop for each asynchronous call and for each stream. Our calls answer at once,
// so a busy guest would never let the event loop turn, and the queued work would fill the heap. A guest is therefore
// made to wait for one turn after a certain amount of work.

export const CALL_WORK = 1;
export const STREAM_WORK = 128;
const MOST_WORK = 32_768;

export class Pace {
  #work = 0;
  #pause: Promise<void> | undefined;

  /** What the guest must wait for before it goes on, if anything. */
  get pause(): Promise<void> | undefined {
    return this.#pause;
  }

  add(work: number): void {
    if ((this.#work += work) < MOST_WORK) return;
    // This is a timer because the work that jco has queued includes timers.
    this.#pause ??= new Promise((resolve) => {
      setTimeout(() => {
        this.#work = 0;
        this.#pause = undefined;
        resolve();
      });
    });
  }
}
