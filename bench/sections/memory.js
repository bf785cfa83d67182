import { size, table } from "../format.js";
import { guestPath } from "../guest.js";
import { probe, withScratch } from "../measure.js";

const MILLION = 1_000_000;

// Each case runs its workload twice, and `figure` takes the memory in use after the first run and after the second.
const CASES = [
  {
    label: "each of a million empty files",
    args: ["empty-files", 0, MILLION],
    figure: (before, after) => (after - before) / MILLION,
  },
  {
    label: "all, with a million files of 100 bytes",
    args: ["small-files", 0, MILLION],
    figure: (_, after) => after,
  },
  {
    label: "growth in ten million create-and-delete rounds",
    args: ["churn", 1_000, 10 * MILLION],
    figure: (before, after) => after - before,
  },
];

export const title = "Memory";

export const method = `
"Core" is the size of the core's linear memory, \`fs.usage().memoryBytes\`. RSS is the whole
process, Node included. Files are named \`file-N\`, and each create-and-delete round writes 100 bytes under a new name.
\`statfs\` and \`maxBytes\` count a 4 KiB block for each small file, as Linux does, so this section raises \`maxBytes\` to 8 GiB.`;

// The core's memory is the same on every engine, so one Node is enough.
export function measure({ nodes: [node] }) {
  const rows = CASES.map(({ label, args, figure }) => {
    const { core0, core1, rss0, rss1 } = probe(node, "footprint", [guestPath, ...args]);
    const core = figure(core0, core1);
    return { [node.label]: label, Core: size(core), RSS: size(figure(rss0, rss1)) };
  });
  const { heap } = withScratch((scratch) => probe(node, "overlay-footprint", [scratch], ["--expose-gc"]));
  const overlay = {
    [node.label]: "each of 50,000 empty files in an overlay",
    "JavaScript heap": size(heap),
  };
  return { markdown: [rows, [overlay]].map(table).join("\n\n") };
}
