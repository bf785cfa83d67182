// Starting a Worker costs some thirty times more than a run in one that has been used before, so a few are kept.

import { threads } from "#threads";
import { modulesForThread } from "../core/modules.js";
import type { Listener, WorkerHandle } from "./threads/threads.js";

const MOST_IDLE = 4;
/** In milliseconds. An idle Worker may collect no garbage, so ending it is what frees its last guests' memories. */
const LONGEST_IDLE = 5000;

/** The most recently used is last. Each has the function that takes it off this list. */
const idle = new Map<WorkerHandle, () => void>();

export const DEAF: Listener = { onMessage() {}, onFailure() {} };

function spawn(listener: Listener): WorkerHandle {
  const modules = modulesForThread();
  const worker = threads.spawn(listener);
  worker.post(modules);
  return worker;
}

export function takeWorker(listener: Listener): WorkerHandle {
  const worker = [...idle.keys()].at(-1);
  if (!worker) return spawn(listener);
  idle.get(worker)!();
  worker.listener = listener;
  worker.keepAlive(true);
  return worker;
}

/** Lets a Worker start while a program is being prepared for it. */
export function warmUp(): void {
  try {
    if (idle.size === 0) keepWorker(spawn(DEAF));
  } catch {
    // `takeWorker` will meet the same failure, and report it.
  }
}

/** Takes a Worker that runs no guest, and has been told to forget its last. */
export function keepWorker(worker: WorkerHandle): void {
  if (idle.size >= MOST_IDLE) return worker.terminate(() => {});
  const remove = (): void => {
    clearTimeout(timer);
    idle.delete(worker);
  };
  const retire = (): void => {
    remove();
    worker.terminate(() => {});
  };
  const timer = setTimeout(retire, LONGEST_IDLE);
  threads.unref(timer);
  worker.listener = { ...DEAF, onFailure: remove };
  worker.keepAlive(false);
  idle.set(worker, remove);
}
