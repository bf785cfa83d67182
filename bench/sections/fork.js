import { table, time } from "../format.js";
import { probe, takeTurns, withScratch } from "../measure.js";

export const title = "Fork";

export const method = `
\`fs.fork()\` of 1,000 files that hold 4 MiB between them, 100 times in each process. Each fork is disposed of afterwards.
The first fork after a change in memory also copies the files' contents, which later forks share. A fork fetches a file's
contents when it first uses the file.`;

export function measure({ nodes, runs }) {
  const results = takeTurns(nodes, runs, (node) => withScratch((scratch) => probe(node, "fork", [scratch])));
  const rows = Array.from(results, ([node, { fork, first, afterHostWrite, read }]) => ({
    Engine: node.label,
    "`fs.fork()`": time(fork),
    "The first one": time(first),
    "After a write to a host mount": time(afterHostWrite),
    "A file's first read": time(read),
  }));
  return { markdown: table(rows) };
}
