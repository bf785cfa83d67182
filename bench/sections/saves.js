import { NO_CHROMIUM, chromiumPath } from "../../test/support/browser.js";
import { ratio, size, table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";

const SHAPES = [
  { label: "One file", fileSize: 2 ** 30 },
  { label: "Files of 4 KiB", fileSize: 4096 },
];

export const title = "Saves";

export const method = `
The first table is of a \`PersistentFileSystem\` in headless Chromium, with its profile on disk and all files in one
directory. A filesystem of 2 MiB and one of 200 MiB are saved, opened again, and then take turns to have one byte changed
and saved, 20 times each. The longest block is the longest wait of a repeating timer during any of those saves; the timer
itself accounts for 4 ms. The second table is of reading \`saveTar\`'s stream of 500 MiB to its end. Its extra memory is
the process's peak resident size less its size before the call, and so includes chunks that have yet to be collected.
The \`byob\` reader reuses one buffer of 1 MiB, as the command's \`--save\` does.`;

function measureOpfs(node) {
  if (!chromiumPath) return `Not measured: ${NO_CHROMIUM}.`;
  // Each run already has 20 samples, and writes 200 MiB to prepare for them.
  const results = takeTurns(SHAPES, 1, ({ fileSize }) => probe(node, "opfs", [String(fileSize)]));
  const rows = Array.from(results, ([{ label }, { small, large, block, largeFirst, largeOpen }]) => ({
    Contents: label,
    "One byte at 2 MiB": time(small),
    "At 200 MiB": time(large),
    Ratio: ratio(large / small),
    "Longest block": time(block),
    "First save of 200 MiB": time(largeFirst),
    "Opening it": time(largeOpen),
  }));
  return table(rows);
}

function measureTar(node) {
  const subjects = SHAPES.flatMap((shape) => ["default", "byob"].map((reader) => ({ ...shape, reader })));
  const results = takeTurns(subjects, 1, ({ fileSize, reader }) => probe(node, "saves", [String(fileSize), reader]));
  const rows = Array.from(results, ([{ label, reader }, figures]) => ({
    [node.label]: label,
    Reader: reader,
    "`saveTar` of 500 MiB": time(figures.time),
    "Extra memory": size(figures.memory),
  }));
  return table(rows);
}

export function measure({ nodes: [node] }) {
  return { markdown: `${measureOpfs(node)}\n\n${measureTar(node)}` };
}
