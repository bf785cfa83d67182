// Runs functions in Workers that have a shared filesystem attached.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { onTestFinished } from "vitest";

const SCRIPT = new URL("worker.js", import.meta.url);

/**
 * Starts a Worker. `call(fs, work, ...args)` runs `work(attached, tools, ...args)` there and resolves to its result.
 * `work` travels as text, so it can use nothing from the test's scope. `tools` are the exports of worker-tools.js.
 */
export function startThread() {
  const worker = new Worker(SCRIPT);
  onTestFinished(() => worker.terminate());
  async function call(fs, work, ...args) {
    worker.postMessage({ handle: fs.share(), source: String(work), args });
    const [{ result, error, code }] = await once(worker, "message");
    if (error) throw Object.assign(error, { code });
    return result;
  }
  return { call, worker };
}

export function inThread(fs, work, ...args) {
  return startThread().call(fs, work, ...args);
}

/** A word that threads can wait on. */
export const newFlag = () => new Int32Array(new SharedArrayBuffer(4));

export async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 1));
}
