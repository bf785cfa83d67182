// Runs one round on the first filesystem of this process, and prints how much the process grew while the guest timed it.
// With "touch" in place of a workload, it times filling `count` bytes of new memory instead.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createWasi } from "../hosts/linuxfs.js";
import { runRound } from "../rounds.js";

const [path, id, count, heapObjects] = process.argv.slice(2);

// These objects stay alive, so that every major collection has to mark them.
globalThis.heap = Array.from({ length: Number(heapObjects) }, (_, index) => ({ index }));

if (id === "touch") {
  const start = performance.now();
  new Uint8Array(Number(count)).fill(1);
  console.log(`touch ${(performance.now() - start) * 1e6}`);
} else {
  const sizes = [];
  const module = new WebAssembly.Module(readFileSync(path));
  const watched = (options) => withSizesAtClockReadings(createWasi(options), sizes);
  process.exitCode = await runRound(watched, module, { preopen: "/work" }, "once", { id, count });
  assert.equal(sizes.length, 2);
  console.log(`grown ${Math.max(0, sizes[1] - sizes[0])}`);
}

/** The guest reads the clock before and after what it times. The size is taken outside that span. */
function withSizesAtClockReadings(wasi, sizes) {
  const calls = wasi.getImportObject().wasi_snapshot_preview1;
  function clock_time_get(...args) {
    const starting = sizes.length === 0;
    if (starting) sizes.push(process.memoryUsage.rss());
    const errno = calls.clock_time_get(...args);
    if (!starting) sizes.push(process.memoryUsage.rss());
    return errno;
  }
  return Object.assign(wasi, { getImportObject: () => ({ wasi_snapshot_preview1: { ...calls, clock_time_get } }) });
}
