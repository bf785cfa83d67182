import { setFlagsFromString } from "node:v8";
import { Worker } from "node:worker_threads";
import { script } from "#thread-script";
import type { Threads, WorkerHandle } from "./threads.js";

/** Bun and Deno have Node's Workers, but never end one that is in a loop of Wasm. */
const IS_NODE = !process.versions.bun && !process.versions.deno;

export const threads: Threads = {
  spawn(listener) {
    // Without the last two, Node forwards the Worker's output, which makes the process's own standard streams
    // non-blocking.
    const worker = new Worker(script, { eval: true, stdout: true, stderr: true });
    const handle: WorkerHandle = {
      listener,
      post: (message) => worker.postMessage(message),
      keepAlive: (keeps) => (keeps ? worker.ref() : worker.unref()),
      terminate(stopped) {
        worker.unref();
        void Promise.resolve(worker.terminate()).then(stopped);
      },
    };
    const fail = (error: unknown): void => handle.listener.onFailure(error);
    worker.on("message", (message) => handle.listener.onMessage(message));
    worker.on("error", fail).on("messageerror", fail);
    worker.on("exit", () => fail(new Error("a Worker of the guest ended unexpectedly")));
    return handle;
  },

  checks: IS_NODE ? "some" : "all",

  unref: (timer) => void timer.unref?.(),

  // Before V8 12, the baseline compiler (Liftoff) corrupts a value in functions that use `memory.atomic.wait`, which is
  // how threads wait for each other. The optimising compiler is correct. The flag holds for the whole process, and stays
  // set because functions are compiled when first called, perhaps for a guest that another thread is running.
  prepareEngine() {
    if (IS_NODE && parseInt(process.versions.v8) < 12) setFlagsFromString("--no-liftoff");
  },
};
