import { execFileSync } from "node:child_process";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { compilePreview3, transpile } from "../../test/support/components.js";
import { ratio, table, time } from "../format.js";
import { probe, takeTurns, withScratch } from "../measure.js";

/** By their names in ../probes/run-component-0.3.js. The lead is the first one's over the last one. */
export const HOSTS = [
  { id: "linuxfs", label: "wasi-linuxfs" },
  { id: "linuxfs-host-directory", label: "on a host directory" },
  { id: "linuxfs-as-generated", label: "without `loadComponent`" },
  { id: "shim", label: "preview3-shim" },
];

const WORKLOADS = [
  { id: "unlink", label: "unlink" },
  { id: "stat", label: "stat" },
  { id: "blocking-unlink", label: "unlink, blocking" },
  { id: "blocking-stat", label: "stat, blocking" },
  { id: "read", label: "read 1 MiB" },
  { id: "write", label: "write 1 MiB" },
];

const FIRST_NODE_WITH_JSPI = 24;
const COUNT = 100;
const BUDGET_MS = 300;

const guest = await compilePreview3(new URL("../../test/wasi/preview3/guests/benchmark.c", import.meta.url));
const transpiled = await transpile(guest, transpileOptions());

export const title = "Components of WASI 0.3";
export const everyNode = true;

export const method = `
One C guest calls WASI 0.3 directly, and checks each answer. It stats and unlinks ${COUNT} files two directories down, both
by asynchronous calls and by blocking ones. It moves 1 MiB through a new stream, until the stream's future settles.
preview3-shim works on a host directory, and runs the code as jco generates it. The lead is over preview3-shim, for
wasi-linuxfs in memory and through \`loadComponent\`.`;

export function fromGuest(node, host, count = COUNT, budget = BUDGET_MS) {
  const args = ["guest", budget, count];
  return withScratch((scratch) =>
    probe(node, "run-component-0.3", [host.id, transpiled, scratch, ...args], flagsForJSPI(node)),
  );
}

/** Some releases of Node 24 need the flag, and some later versions refuse it. */
function flagsForJSPI({ path }) {
  const answer = execFileSync(path, ["-p", "typeof WebAssembly.Suspending"], { encoding: "utf8" });
  return answer.includes("function") ? [] : ["--experimental-wasm-jspi"];
}

export function measure({ nodes, runs }) {
  const able = nodes.filter(({ version }) => parseInt(version) >= FIRST_NODE_WITH_JSPI);
  if (able.length === 0) throw new Error(`WASI 0.3 needs Node ${FIRST_NODE_WITH_JSPI} or later: add it to --node`);
  return { markdown: able.map((node) => table(rows(node, runs))).join("\n\n") };
}

function rows(node, runs) {
  const results = takeTurns(HOSTS, runs, (host) => fromGuest(node, host));
  return WORKLOADS.map(({ id, label }) => {
    const times = HOSTS.map((host) => results.get(host)[id]);
    const lead = times.at(-1) / times[0];
    return {
      [node.label]: label,
      ...Object.fromEntries(HOSTS.map((host, index) => [host.label, time(times[index])])),
      Lead: ratio(lead),
    };
  });
}
