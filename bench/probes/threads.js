// Times a real guest's calls on a filesystem that is "unshared" or "shared", or from 1 or 2 busy threads.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Worker, isMainThread, parentPort, workerData } from "node:worker_threads";
import { FileSystem, WASI } from "wasi-linuxfs";

const COUNT = 20_000;
const BUDGET_MS = 400;

/** Runs the guest's workloads in `directory`, and returns the lines that it prints. */
function measure(fs, path, directory, workloads, beforeStarting = () => {}) {
  let output = "";
  fs.mkdirSync(directory);
  const args = ["guest", "/work", BUDGET_MS, ...workloads.flatMap((id) => [id, COUNT])];
  const wasi = new WASI({ fs, args, preopens: { "/work": directory }, stdout: (bytes) => void (output += bytes) });
  const instance = new WebAssembly.Instance(new WebAssembly.Module(readFileSync(path)), wasi.getImportObject());
  beforeStarting();
  if (wasi.start(instance) !== 0) throw new Error("the guest failed");
  return output.trim().split("\n");
}

/** Prints the time for each call that the threads achieve together. */
async function measureThreads(path, threads) {
  const common = { handle: new FileSystem({ shared: true }).share(), path, threads };
  common.ready = new Int32Array(new SharedArrayBuffer(4));
  const start = (_, index) =>
    once(new Worker(new URL(import.meta.url), { workerData: { ...common, index } }), "message");
  const times = (await Promise.all(Array.from({ length: threads }, start))).flat();
  console.log("stat", 1 / times.reduce((rate, time) => rate + 1 / time, 0));
}

if (!isMainThread) {
  const { handle, path, threads, ready, index } = workerData;
  const together = () => {
    Atomics.add(ready, 0, 1);
    while (Atomics.load(ready, 0) < threads);
  };
  const lines = measure(FileSystem.attach(handle), path, `/${index}`, ["stat"], together);
  // The mean counts the rounds in which this thread was kept waiting, which a median would hide.
  parentPort.postMessage(lines.reduce((sum, line) => sum + Number(line.split(" ")[1]), 0) / lines.length);
} else {
  const [mode, path] = process.argv.slice(2);
  if (Number(mode)) await measureThreads(path, Number(mode));
  else console.log(measure(new FileSystem({ shared: mode === "shared" }), path, "/0", ["stat", "unlink"]).join("\n"));
}
