import { ratio, table, time } from "../format.js";
import { probe, takeTurns, withScratch } from "../measure.js";

const SIZES = [2_000, 20_000];

export const title = "Reviewing";

export const method = `
An overlay with 100 changes, on a host directory of 1 KiB files in 20 directories, on tmpfs. The changes are equal shares of
rewritten, new, moved and deleted files, and one moved directory. Each figure is the median of 30 calls, after 30 to warm up.`;

export function measure({ nodes, runs }) {
  const tables = nodes.map((node) => {
    const results = takeTurns(SIZES, runs, (files) => withScratch((folder) => probe(node, "review", [folder, files])));
    const rows = ["diff", "save", "load"].map((call) => {
      const [few, many] = SIZES.map((files) => results.get(files)[call]);
      return { [node.label]: call, "2,000 files": time(few), "20,000 files": time(many), Growth: ratio(many / few) };
    });
    return table(rows);
  });
  return { markdown: tables.join("\n\n") };
}
