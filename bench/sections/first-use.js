import { ratio, size, table, time } from "../format.js";
import { guestPath } from "../guest.js";
import { probe, takeTurns } from "../measure.js";
import { WORKLOADS } from "../workloads.js";

const FILL = { id: "fill", count: 4096, bytes: 256 * 2 ** 20 };
const HEAP_OBJECTS = 2_000_000;

export const title = "First use";

export const method = `
One round of each workload of [Calls](#calls), on the very first filesystem of a process. The engine has optimized
nothing yet, and the system must supply every page that is touched. "New memory" is how much the process grew during the
timed part, and the last column is the time to fill that much of a new \`Uint8Array\`. All figures are for one operation.

The last table writes 256 MiB to one file, 64 KiB at a time, in a process that holds two million live objects. Growing a
memory can set off a major collection, which has to mark them all.`;

const firstUse = (node, id, count, heapObjects = 0) => probe(node, "first-use", [guestPath, id, count, heapObjects]);

export function measure({ nodes, runs }) {
  const tables = nodes.map((node) => WORKLOADS.map((workload) => workloadRow(node, runs, workload)));
  return { markdown: [...tables, nodes.map((node) => heapRow(node, runs))].map(table).join("\n\n") };
}

function workloadRow(node, runs, { id, count, operations = count, label }) {
  const [figures] = takeTurns([node], runs, () => {
    const round = firstUse(node, id, count);
    return { ...round, ...firstUse(node, "touch", round.grown) };
  }).values();
  return {
    [node.label]: label,
    "First filesystem": time(figures[id]),
    "New memory": size(figures.grown / operations),
    "Touching as much": time(figures.touch / operations),
  };
}

function heapRow(node, runs) {
  const [{ fill, touch }] = takeTurns([node], runs, () => ({
    ...firstUse(node, FILL.id, FILL.count, HEAP_OBJECTS),
    ...firstUse(node, "touch", FILL.bytes, HEAP_OBJECTS),
  })).values();
  return {
    "Beside a large heap": node.label,
    "Writing 256 MiB": time(fill),
    "Filling as much new memory": time(touch),
    Cost: ratio(fill / touch),
  };
}
