import { drawChart } from "../chart.js";
import { atLeast, ratio, table, time } from "../format.js";
import { buildNatively, runWorkloads } from "../guest.js";
import { BROWSER_WASI_SHIM, LINUXFS, NATIVE, NODE_WASI, WASM_UTIL } from "../hosts/index.js";
import { takeTurns } from "../measure.js";
import { WORKLOADS } from "../workloads.js";

const PEERS = [BROWSER_WASI_SHIM, NODE_WASI, WASM_UTIL];

export const title = "Calls";

export function measure({ nodes, runs, chosen }) {
  const hosts = [LINUXFS, ...chosen(PEERS), ...chosen([NATIVE]).filter(buildNatively)];
  const results = nodes.map((node) => takeTurns(hosts, runs, (host) => runWorkloads(node, host, WORKLOADS)));
  const tables = nodes.map((node, index) => table(WORKLOADS.map((workload) => row(node, workload, results[index]))));
  return { markdown: tables.join("\n\n"), chart: chart(nodes[0], results[0]) };
}

function row(node, { id, label, lead }, results) {
  const times = Array.from(results, ([host, figures]) => [host.label, time(figures[id])]);
  const cells = { [node.label]: label, ...Object.fromEntries(times) };
  const peerTimes = PEERS.filter((peer) => results.has(peer)).map((peer) => results.get(peer)[id]);
  if (peerTimes.length === 0) return cells;
  const factor = Math.min(...peerTimes) / results.get(LINUXFS)[id];
  return { ...cells, Lead: ratio(factor), Target: atLeast(factor, lead, ratio) };
}

function chart(node, results) {
  const kindOf = (host) => (host === LINUXFS ? "ours" : host === NATIVE ? "yardstick" : "peer");
  return drawChart({
    title: "Filesystem calls from one C program",
    subtitle: `Bars show operations per second, so longer is faster. Labels give the median time of one. ${node.label}.`,
    panels: WORKLOADS.map(({ id, label }) => ({
      label,
      bars: Array.from(results, ([host, figures]) => ({
        label: host.label,
        nanoseconds: figures[id],
        kind: kindOf(host),
      })),
    })),
  });
}
