import { ratio, table, time } from "../format.js";
import { runWorkloadsOnOneFileSystem } from "../guest.js";
import { LINUXFS } from "../hosts/index.js";

const FIGURES = ["create", "list", "unlink"];

const tenfold = (label, id) => ({ label, before: { id, count: 100_000 }, after: { id, count: 1_000_000 } });

const CASES = [
  tenfold("plain names", "plain-names"),
  tenfold("colliding: × 31", "times-31-names"),
  tenfold("colliding: FNV-1a", "fnv1a-names"),
  tenfold("colliding: top bits", "top-bits-names"),
  { label: "once huge", before: { id: "plain-names", count: 1_000 }, after: { id: "once-huge", count: 1_000 } },
];

export const title = "Growth";

export const method = `
The cost for each entry of filling one directory, listing it, and unlinking its empty files in scattered order, at 100,000
entries → at 1,000,000. Each size gets one process, and all its rounds use one filesystem.

| Row | Names |
| -- | -- |
| plain names | \`file-N\` |
| × 31 | 40 bytes, all with one hash under \`h = 31 * h + byte\`, as in Java |
| FNV-1a | 120 bytes, all with one hash under 32-bit FNV-1a |
| top bits | 168 bytes, all with one hash under \`h = (h ^ word) * odd\`, whatever the seed |
| once huge | 1,000 plain names, in a new directory → in one that has held a million and has never been empty since |`;

// Growth comes from the core's data structures and not from the engine, so one Node is enough.
export function measure({ nodes: [node] }) {
  return { markdown: table(CASES.map((each) => row(node, each))) };
}

function row(node, { label, before, after }) {
  const [first, second] = [before, after].map((workload) => runWorkloadsOnOneFileSystem(node, LINUXFS, [workload]));
  const cells = FIGURES.map((figure) => [figure, `${time(first[figure])} → ${time(second[figure])}`]);
  const worst = Math.max(...FIGURES.map((figure) => second[figure] / first[figure]));
  return {
    [node.label]: label,
    ...Object.fromEntries(cells),
    "Worst growth": ratio(worst),
  };
}
