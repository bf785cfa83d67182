// The time of one `run` after another, for a guest that does nothing: runs.js FILE

import { readFileSync } from "node:fs";
import { run } from "wasi-linuxfs/worker";

const RUNS = 40;
const bytes = readFileSync(process.argv[2]);

/** The mean, so that a collection of garbage now and then counts too. */
async function report(figure, count) {
  const start = performance.now();
  for (let done = 0; done < count; done++) await run(bytes, { timeout: 60_000 });
  console.log(figure, ((performance.now() - start) * 1e6) / count);
}

await report("first", 1);
await report("warm", RUNS);
