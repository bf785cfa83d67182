// Finds out that a thread has ended without saying so, as one does when its Worker is terminated. No single way works
// everywhere. Linux lists a process's threads in /proc, Node tells a Worker's parent, and a browser releases the Web
// Locks of a Worker that has ended.

import type * as NodeFs from "node:fs";
import type * as WorkerThreads from "node:worker_threads";

const node = globalThis.process as Partial<NodeJS.Process> | undefined;
const nodeFs = (): typeof NodeFs | undefined => node?.getBuiltinModule?.("node:fs");
const workerThreads = (): typeof WorkerThreads | undefined => node?.getBuiltinModule?.("node:worker_threads");

/** Linux's number for this thread, or else Node's number for this Worker negated, or else 0. */
export function ownSystemId(): number {
  try {
    if (node?.platform === "linux") return Number(nodeFs()!.readlinkSync("/proc/thread-self").split("/").at(-1));
  } catch {
    // /proc is not mounted, or Node's permission model hides it.
  }
  return -(workerThreads()?.threadId ?? 0);
}

/** Whether the thread with this system id is running, or nothing if that cannot be told at once. */
export function isRunning(systemId: number): boolean | undefined {
  try {
    return systemId > 0
      ? nodeFs()!.statSync(`/proc/self/task/${systemId}`, { throwIfNoEntry: false }) !== undefined
      : undefined;
  } catch {
    return undefined;
  }
}

/** False if the thread is known not to be waiting for another, as it does in `Atomics.wait`. */
export function mayBeBlocked(systemId: number): boolean {
  try {
    return nodeFs()!.readFileSync(`/proc/self/task/${systemId}/wchan`, "latin1").includes("futex");
  } catch {
    return true;
  }
}

/**
 * In Node, calls `listener` when any Worker that this thread starts from now on ends. Passes the negated `threadId`.
 */
export function onWorkerEnd(listener: (systemId: number) => void): void {
  node?.on?.("worker", (worker) => {
    const systemId = -worker.threadId;
    // Runs before the program's own listeners, so that they find the Worker's descriptors already closed.
    worker.prependOnceListener("exit", () => listener(systemId));
  });
}

/** In a Node Worker, calls `listener` when the Worker is about to end by itself. */
export function onOwnEnd(listener: () => void): void {
  if (workerThreads()?.isMainThread === false) node!.on!("exit", listener);
}

const webLocks = (): LockManager | undefined => (node?.versions?.node ? undefined : globalThis.navigator?.locks);

/** In a browser, holds a Web Lock until `release` resolves or this thread ends. Calls `held` once it has the lock. */
export function holdLifeLock(name: string, held: () => void, release: Promise<void>): void {
  webLocks()
    ?.request(name, () => (held(), release))
    .catch(() => {});
}

/** In a browser, calls `listener` when the thread that holds the Web Lock `name` has let go of it. */
export function onLifeLockFree(name: string, listener: () => void): void {
  webLocks()
    ?.request(name, { mode: "shared" }, listener)
    .catch(() => {});
}

export function hasLifeLocks(): boolean {
  return webLocks() !== undefined;
}
