// Fuzzes the reader of zips for longer than the tests do. Usage: node test/zip/fuzz-long-run.js [COUNT] [FIRST_SEED]

import { fuzz } from "./fuzzer.js";

/** One archive in this many has a large file. */
const LARGE_EVERY = 100;
const MOST_MEMORY = 1 << 30;

const [count = 100_000, first = 1] = process.argv.slice(2).map(Number);
const outcomes = { refused: 0, mounted: 0, loaded: 0 };
let slowest = 0;
for (let seed = first; seed < first + count; seed++) {
  const start = performance.now();
  try {
    outcomes[await fuzz(seed, seed % LARGE_EVERY === 0)]++;
    if (process.memoryUsage.rss() > MOST_MEMORY) throw new Error("the process has grown past 1 GiB");
  } catch (cause) {
    throw new Error(`seed ${seed}`, { cause });
  }
  slowest = Math.max(slowest, performance.now() - start);
  // Finalizers run only between tasks.
  await new Promise(setImmediate);
}
console.log(outcomes, `slowest: ${Math.round(slowest)} ms, peak memory: ${process.resourceUsage().maxRSS >> 10} MiB`);
