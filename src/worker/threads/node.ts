import { setFlagsFromString } from "node:v8";
import { Worker } from "node:worker_threads";
import { script } from "#thread-script";
import { transpileOptions } from "../../wasi/component/jco/options.js";
import { bytesOf } from "./module-bytes.js";
import type { Threads } from "./threads.js";

/** What the Worker's own JavaScript needs, in MiB. */
const HOST_HEAP = 64;

export const threads: Threads = {
  spawn({ mostHeapBytes, onMessage, onFailure }) {
    const worker = new Worker(script, {
      eval: true,
      // Without these two, Node forwards the Worker's output, which makes the process's own standard streams
      // non-blocking.
      stdout: true,
      stderr: true,
      resourceLimits: mostHeapBytes < Infinity ? { maxOldGenerationSizeMb: HOST_HEAP + mostHeapBytes / 2 ** 20 } : {},
    });
    worker.on("message", onMessage).on("error", onFailure).on("messageerror", onFailure);
    worker.on("exit", () => onFailure(new Error("a Worker of the guest ended unexpectedly")));
    return {
      post: (message) => worker.postMessage(message),
      terminate: (stopped) => worker.terminate().then(stopped),
    };
  },

  async transpile(component) {
    let jco;
    try {
      jco = await import("@bytecodealliance/jco");
    } catch (cause) {
      throw new Error("the program is a component, which needs jco: npm install @bytecodealliance/jco", { cause });
    }
    return (await jco.transpile(component, transpileOptions())).files;
  },

  bytesOf,

  // Before V8 12, the baseline compiler (Liftoff) corrupts a value in functions that use `memory.atomic.wait`, which is
  // how threads wait for each other. The optimising compiler is correct. The flag holds for the whole process, and stays
  // set because functions are compiled when first called, perhaps for a guest that another thread is running.
  prepareEngine() {
    if (parseInt(process.versions.v8) < 12) setFlagsFromString("--no-liftoff");
  },
};
