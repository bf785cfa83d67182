import { folderOf, VERSIONS } from "../../test/emscripten/programs.js";
import { ratio, table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";
import { heading } from "./traces.js";

const STEPS = {
  create: "create and close a file",
  unlink: "unlink it",
  missing: "stat a missing file",
  load: "`import` asyncio, email, unittest and more",
};

export const title = "Emscripten";

export const method = `
Pyodide ${VERSIONS.pyodide} runs [the same Python](../bench/probes/emscripten.js) on Emscripten's own MEMFS and
[attached](emscripten.md) to a filesystem in memory. Both are in one process and take turns, for five rounds after one to warm
up. A directory has 10,000 files, and the imports are from an unpacked standard library with its bytecode. The times include
the interpreter's own work. The traces are those that need no hard link, replayed through Python's \`os\`.`;

export function measure({ nodes, runs }) {
  folderOf("pyodide");
  const rows = [...takeTurns(nodes, runs, (node) => probe(node, "emscripten"))].flatMap(([node, figures]) =>
    Object.entries(STEPS).map(([step, label]) => ({
      Engine: node.label,
      Step: label,
      "wasi-linuxfs": time(figures[`linuxfs.${step}`]),
      MEMFS: time(figures[`memfs.${step}`]),
      Lead: ratio(figures[`memfs.${step}`] / figures[`linuxfs.${step}`]),
    })),
  );
  const { total, linuxfs, memfs } = probe(nodes[0], "emscripten", ["traces"]);
  const cells = { pyodide: `${linuxfs} of ${total}`, memfs: `${memfs} of ${total}` };
  const scores = { Engine: nodes[0].label, Step: "kernel traces answered exactly" };
  rows.push({ ...scores, "wasi-linuxfs": cells.pyodide, MEMFS: cells.memfs });
  return { markdown: table(rows), headline: { heading, cells } };
}
