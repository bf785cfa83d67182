// What one call of a plugin costs, and how late its deadline is.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Worker } from "node:worker_threads";
import { FileSystem } from "wasi-linuxfs";
import { compile } from "wasi-linuxfs/plugin";
import { run } from "wasi-linuxfs/worker";
import { RUNAWAYS, assemble, runaway } from "../../test/plugin/guests.js";
import { furnished } from "../../test/plugin/stopping.js";
import { pythonPath } from "../../test/support/guests.js";

const [TIMEOUT, TRIES] = [100, 3];
const report = (figure, milliseconds) => console.log(figure, milliseconds * 1e6);

async function timeOf(count, work) {
  const start = performance.now();
  await work(count);
  return (performance.now() - start) / count;
}

async function measureCalls() {
  const bytes = await assemble('(module (func (export "same") (param i32) (result i32) (local.get 0)))');
  const { exports } = await (await compile(bytes)).instantiate({ timeout: 10_000 });
  const echo = `const { parentPort } = require("node:worker_threads");
    parentPort.on("message", (value) => parentPort.postMessage(value));`;
  const worker = new Worker(echo, { eval: true });
  const call = (count) => {
    while (count-- > 0) exports.same(count);
  };
  const travel = async (count) => {
    while (count-- > 0) await Promise.all([once(worker, "message"), worker.postMessage(count)]);
  };
  for (let round = 0; round < 7; round++) {
    report("call", await timeOf(200_000, call));
    report("trip", await timeOf(2000, travel));
  }
  await worker.terminate();
}

const WAYS = {
  async plugin(program, options) {
    const plugin = await program.instantiate(options);
    return () => plugin.start();
  },
  run: (program, options) => () => run(program, options),
};

/** The median of a few tries. */
async function lateness(way, program, options) {
  const times = [];
  for (let count = 0; count < TRIES; count++) {
    const start = await WAYS[way](program, { stdout() {}, ...options });
    const ending = async () => start();
    const time = await timeOf(1, () =>
      ending().catch((error) => (error.name === "TimeoutError" ? 0 : Promise.reject(error))),
    );
    times.push(time - options.timeout);
  }
  return times.sort((a, b) => a - b)[TRIES >> 1];
}

await measureCalls();
const start = performance.now();
const python = await compile(readFileSync(pythonPath));
report("compile", performance.now() - start);
for (const way of Object.keys(WAYS)) {
  const times = [await lateness(way, python, { args: ["python", "-c", "while True: pass"], timeout: 10 * TIMEOUT })];
  for (const kind of Object.keys(RUNAWAYS)) {
    const options = { fs: furnished(FileSystem), preopens: { "/": "/" }, timeout: TIMEOUT };
    times.push(await lateness(way, await compile(await runaway(kind)), options));
  }
  report(way, Math.max(...times));
}
