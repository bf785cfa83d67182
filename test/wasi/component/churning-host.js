// Runs a transpiled churn.c once for each kind: node --expose-gc churning-host.js FOLDER ROUNDS KIND...
// It prints the outcome for each, with how much the heap grew in the second half.

import { loadComponent } from "wasi-linuxfs/preview3";
import { churn, readFiles } from "./churning.js";

const [folder, rounds, ...kinds] = process.argv.slice(2);
const component = await loadComponent(readFiles(folder));

async function measure(kind) {
  const halves = [];
  const outcome = await churn(component, kind, rounds, () => {
    globalThis.gc();
    halves.push({ heap: process.memoryUsage().heapUsed, modules: process.moduleLoadList.length });
  });
  // Node loads parts of itself on first use, and timing decides in which half that is. A leak would show again.
  if (halves[1]?.modules > halves[0]?.modules) return measure(kind);
  return { ...outcome, growth: halves[1]?.heap - halves[0]?.heap };
}

const outcomes = {};
for (const kind of kinds) outcomes[kind] = await measure(kind);
console.log(JSON.stringify(outcomes));
