// Stands for an addon whose main thread and Worker take turns, each blocked while the other runs.

import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import nodeWasi from "node:wasi";
import threads from "node:worker_threads";
import { onTestFinished } from "vitest";
import { withNapi } from "wasi-linuxfs/napi";
import { Guest } from "../support/guest-on.js";
import { scratch } from "../support/scratch.js";

/** `steps` run in turn, the first on this thread. Each gets its thread's guest, and `kept`, which all of them share. */
export async function inTurns(fs, steps) {
  function takeTurns(guest, words, steps, own) {
    return steps.map((step, index) => {
      if (index % 2 !== own) return undefined;
      for (let now; (now = Atomics.load(words, 0)) !== index;) {
        if (Atomics.wait(words, 0, now, 30_000) === "timed-out") throw new Error(`step ${now} hangs`);
      }
      try {
        return step(guest, words.subarray(1));
      } catch (error) {
        return error.message;
      } finally {
        Atomics.add(words, 0, 1);
        Atomics.notify(words, 0);
      }
    });
  }
  // The last two keep each thread blocked until the other has finished.
  const all = [...steps, () => {}, () => {}];
  const script = join(scratch(), "wasi-worker.mjs");
  writeFileSync(
    script,
    `import { WASI } from "node:wasi";
    import { parentPort, workerData } from "node:worker_threads";
    import { Guest } from "${new URL("../support/guest-on.js", import.meta.url)}";
    parentPort.postMessage((${takeTurns})(new Guest(new WASI({ version: "preview1" })), workerData, [${all}], 1));`,
  );
  const words = new Int32Array(new SharedArrayBuffer(16));
  const [wasi, worker] = await withNapi(fs, () => [
    new nodeWasi.WASI({ version: "preview1" }),
    new threads.Worker(script, { workerData: words, stderr: true }),
  ]);
  onTestFinished(() => worker.terminate());
  const guest = new Guest(wasi);
  const here = takeTurns(guest, words, all, 0);
  // Terminating the Worker while it detaches would poison the filesystem.
  const [[there]] = await Promise.all([once(worker, "message"), once(worker, "exit")]);
  return {
    results: steps.map((_, index) => (index % 2 ? there : here)[index]),
    stderr: worker.stderr,
    guest,
    kept: words.subarray(1),
  };
}
