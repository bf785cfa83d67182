import { atMost, table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";

const LIMIT_NS = 5e6;

export const title = "Fork";

export function measure({ nodes, runs }) {
  const results = takeTurns(nodes, runs, (node) => probe(node, "fork"));
  const rows = Array.from(results, ([node, { fork, first, read }]) => ({
    Engine: node.label,
    "`fs.fork()`": time(fork),
    Target: atMost(fork, LIMIT_NS, time),
    "The first one": time(first),
    "A file's first read": time(read),
  }));
  return { markdown: table(rows) };
}
