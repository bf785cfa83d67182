// Runs a transpiled churn.c once for each kind: node --expose-gc churning-host.js FOLDER ROUNDS KIND...
// It prints the outcome for each, with how much the heap grew in the second half.

import { loadComponent } from "wasi-linuxfs/preview3";
import { churn, readFiles } from "./churning.js";

const [folder, rounds, ...kinds] = process.argv.slice(2);
const component = await loadComponent(readFiles(folder));

const outcomes = {};
for (const kind of kinds) {
  const heaps = [];
  const outcome = await churn(component, kind, rounds, () => {
    globalThis.gc();
    heaps.push(process.memoryUsage().heapUsed);
  });
  outcomes[kind] = { ...outcome, growth: heaps[1] - heaps[0] };
}
console.log(JSON.stringify(outcomes));
