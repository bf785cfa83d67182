import { adapt, transpile } from "../../test/support/components.js";
import { ratio, table, time } from "../format.js";
import { guestPath, PREOPEN } from "../guest.js";
import { probe, takeTurns, withScratch } from "../measure.js";
import { WORKLOADS } from "../workloads.js";

/** Each is the module of that name in ../component-hosts. Ours is first. */
export const HOSTS = [
  { id: "linuxfs", label: "wasi-linuxfs" },
  { id: "shim-node", label: "preview2-shim, Node" },
  { id: "shim-browser", label: "preview2-shim, browser" },
];

const CHOSEN = WORKLOADS.filter(({ id }) => id === "unlink" || id === "lifecycle");
const COUNT = 2_000;
/** jco's code takes longer to warm up than Wasm does. */
const BUDGET_MS = 1_000;

const transpiled = await transpile(await adapt(guestPath));

export const title = "Components";

export const method = `
The C program of [Calls](#calls) is made a component by the preview 1 adapter, and transpiled by jco. The peer is
\`@bytecodealliance/preview2-shim\`: its Node build on tmpfs, and its browser build, in memory, run in Node. A round has
2,000 files. "Lead" is the faster build's time divided by ours.

The code that jco generates takes most of the time in the rows "from a component", and is the same for every host. The
rows "host alone" make the same calls from JavaScript, without it. Every host runs with \`process.env\` replaced by a plain
object, as [components.md](components.md#speed) describes.`;

export function fromComponent(node, host, count = COUNT, budget = BUDGET_MS) {
  const args = ["guest", PREOPEN, budget, ...CHOSEN.flatMap(({ id }) => [id, count])];
  return withScratch((scratch) => probe(node, "run-component", [host.id, transpiled, PREOPEN, scratch, ...args]));
}

function hostAlone(node, host) {
  return withScratch((scratch) => probe(node, "component-calls", [host.id, scratch, COUNT]));
}

export function measure({ nodes, runs }) {
  const tables = nodes.map((node) =>
    table([...rows(node, runs, "from a component", fromComponent), ...rows(node, runs, "host alone", hostAlone)]),
  );
  return { markdown: tables.join("\n\n") };
}

function rows(node, runs, route, run) {
  const results = takeTurns(HOSTS, runs, (host) => run(node, host));
  return CHOSEN.map(({ id, label }) => {
    const times = HOSTS.map((host) => results.get(host)[id]);
    const lead = Math.min(...times.slice(1)) / times[0];
    return {
      [node.label]: `${label}: ${route}`,
      ...Object.fromEntries(HOSTS.map((host, index) => [host.label, time(times[index])])),
      Lead: ratio(lead),
    };
  });
}
