import type { Checks } from "../../program/rewrite/functions.js";

/** What differs between the Workers of Node and those of browsers. The build picks one of the two as "#threads". */
export interface Threads {
  spawn(listener: Listener): WorkerHandle;
  /** The checks that a guest needs here, for what `terminate` does not end at once. */
  checks: Checks;
  /** Keeps a timer from keeping the process alive. */
  unref(timer: ReturnType<typeof setTimeout>): void;
  /** Call this before a guest that has threads runs. */
  prepareEngine(): void;
}

export interface Listener {
  onMessage(message: unknown): void;
  /** The Worker could not start, or has ended by itself. */
  onFailure(error: unknown): void;
}

export interface WorkerHandle {
  listener: Listener;
  post(message: unknown): void;
  /** Sets whether the Worker keeps the process alive, as a new one does. */
  keepAlive(keeps: boolean): void;
  /** Calls `stopped` once the Worker is sure to run no more code. */
  terminate(stopped: () => void): void;
}
