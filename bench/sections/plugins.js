import { readFileSync } from "node:fs";
import { compileC, pythonPath } from "../../test/support/guests.js";
import { ratio, table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";

const WORK = { python: "CPython", sieve: "a sieve", matrix: "a matrix product" };

export const title = "Plugins and deadlines";

export const method = `
First, how much longer a guest takes with a deadline than without, as a plugin and under \`run\`. Each guest times its own
rounds, once the engine has optimised it: [compute.py](../bench/guest/compute.py) and [numeric.c](../bench/probes/numeric.c).
The checks cost more in code that is not yet optimised, and one long call stays in that code.

Then what the host pays. The call is of an export that returns its argument, and the round trip is a message to a Worker
and back. Lateness is that of the worst of a Python loop and the [guests that run away](../test/plugin/guests.js) in the
tests, each the median of three tries. The runs are of a guest that does nothing, and the later ones give their mean.`;

export async function measure({ nodes, runs }) {
  const [numeric, nothing] = await Promise.all(
    ["numeric", "nothing"].map((name) => compileC(new URL(`../probes/${name}.c`, import.meta.url))),
  );
  const python = [pythonPath, "python", "-c", readFileSync(new URL("../guest/compute.py", import.meta.url), "utf8")];
  const slowdowns = nodes.flatMap((node) => {
    const timesOf = (way) => ({
      ...probe(node, "checked-guest", [way, ...python]),
      ...probe(node, "checked-guest", [way, numeric]),
    });
    const [plain, plugin, run] = takeTurns(["plain", "plugin", "run"], runs, timesOf).values();
    return Object.entries(WORK).map(([work, label]) => ({
      Engine: node.label,
      Guest: label,
      "No deadline": time(plain[work]),
      "As a plugin": ratio(plugin[work] / plain[work]),
      "Under `run`": ratio(run[work] / plain[work]),
    }));
  });
  // These probes repeat their own work, so one process is enough.
  const results = takeTurns(nodes, 1, (node) => ({
    ...probe(node, "deadlines"),
    ...probe(node, "runs", [nothing]),
  }));
  const costs = Object.entries({
    "`compile` of CPython": ({ compile }) => time(compile),
    "a call of a plugin": ({ call }) => time(call),
    "a round trip to a Worker, against that": ({ call, trip }) => ratio(trip / call),
    "a plugin's deadline is late by": ({ plugin }) => time(plugin),
    "`run`'s deadline is late by": ({ run }) => time(run),
    "the first `run`": ({ first }) => time(first),
    "each later `run`": ({ warm }) => time(warm),
  }).map(([Cost, show]) => ({
    Cost,
    ...Object.fromEntries(nodes.map((node) => [node.label, show(results.get(node))])),
  }));
  return { markdown: `${table(slowdowns)}\n\n${table(costs)}` };
}
