import { tmpdir } from "node:os";
import { ratio, table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";

const KINDS = { create: "new files", rewrite: "rewritten files", convert: "each replaced under a new name" };

export const title = "Applying";

export const method = `
\`Overlay.apply()\` of 1,000 files of 1 KiB in 10 directories, beside making the same changes with node:fs and flushing each
file and directory. The folder is in the system's temporary directory, which should be on a real disk.`;

export function measure({ nodes, runs }) {
  const tables = nodes.map((node) => {
    const rows = Object.entries(KINDS).map(([kind, label]) => {
      const results = takeTurns(["overlay", "direct"], runs, (way) => probe(node, "apply", [tmpdir(), kind, way]));
      const [applied, direct] = [...results.values()].map((figures) => figures.time);
      return {
        [node.label]: label,
        Applied: time(applied),
        Directly: time(direct),
        Cost: ratio(applied / direct),
      };
    });
    return table(rows);
  });
  return { markdown: tables.join("\n\n") };
}
