import { atMost, ratio, table, time } from "../format.js";
import { runWorkloads } from "../guest.js";
import { LINUXFS } from "../hosts/index.js";

const MOST_GROWTH = 2;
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

export function measure({ nodes }) {
  return { markdown: nodes.map((node) => table(CASES.map((each) => row(node, each)))).join("\n\n") };
}

function row(node, { label, before, after }) {
  const [first, second] = [before, after].map((workload) => runWorkloads(node, LINUXFS, [workload]));
  const cells = FIGURES.map((figure) => [figure, `${time(first[figure])} → ${time(second[figure])}`]);
  const worst = Math.max(...FIGURES.map((figure) => second[figure] / first[figure]));
  return {
    [node.label]: label,
    ...Object.fromEntries(cells),
    "Worst growth": ratio(worst),
    Target: atMost(worst, MOST_GROWTH, ratio),
  };
}
