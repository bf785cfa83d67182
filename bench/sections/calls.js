import { drawChart } from "../chart.js";
import { ratio, table, time } from "../format.js";
import { buildNatively, runWorkloads } from "../guest.js";
import { BROWSER_WASI_SHIM, LINUXFS, LINUXFS_HOST_DIRECTORY, NATIVE, NODE_WASI, WASM_UTIL } from "../hosts/index.js";
import { takeTurns } from "../measure.js";
import { WORKLOADS } from "../workloads.js";

const PEERS = [BROWSER_WASI_SHIM, NODE_WASI, WASM_UTIL];

export const title = "Calls";

export const method = `
![Operations per second for each workload and host](benchmark.svg)

| Workload                     | One round                                                                                                              |
| ---------------------------- | ---------------------------------------------------------------------------------------------------------------------- |
| unlink, stat                 | 20,000 files at \`src/lib/gen/file-N.o\`, in scattered order. Those that are unlinked hold 64 bytes each |
| create, write, close, unlink | 5,000 such paths, one after another, with 256 bytes written to each                                                    |
| remove a tree                | 100 directories of 100 files of 64 bytes. Each directory is listed, emptied and removed                                            |
| write and read               | 5,000 writes of 100 bytes, or 128 of 64 KiB, to a new file, then as many reads. The time is for one write and one read |

"Lead" is the fastest peer's time divided by ours in memory. The native column is there for scale, and is not a peer.
browser_wasi_shim copies the whole file whenever a write extends it, so its last two figures grow with the file.`;

export function measure({ nodes, runs, chosen }) {
  const hosts = [LINUXFS, ...chosen([LINUXFS_HOST_DIRECTORY, ...PEERS]), ...chosen([NATIVE]).filter(buildNatively)];
  const results = nodes.map((node) => takeTurns(hosts, runs, (host) => runWorkloads(node, host, WORKLOADS)));
  const tables = nodes.map((node, index) => table(WORKLOADS.map((workload) => row(node, workload, results[index]))));
  const unlinkTimes = Object.fromEntries(Array.from(results[0], ([host, figures]) => [host.id, time(figures.unlink)]));
  return {
    markdown: tables.join("\n\n"),
    chart: chart(nodes[0], results[0]),
    headline: { heading: `[Time to unlink](docs/performance.md#calls), ${nodes[0].label}`, cells: unlinkTimes },
  };
}

function row(node, { id, label }, results) {
  const times = Array.from(results, ([host, figures]) => [host.label, time(figures[id])]);
  const cells = { [node.label]: label, ...Object.fromEntries(times) };
  const peerTimes = PEERS.filter((peer) => results.has(peer)).map((peer) => results.get(peer)[id]);
  if (peerTimes.length === 0) return cells;
  const factor = Math.min(...peerTimes) / results.get(LINUXFS)[id];
  return { ...cells, Lead: ratio(factor) };
}

function chart(node, results) {
  const kindOf = (host) =>
    [LINUXFS, LINUXFS_HOST_DIRECTORY].includes(host) ? "ours" : host === NATIVE ? "yardstick" : "peer";
  return drawChart({
    title: "Filesystem calls from one C program, on a new filesystem each round",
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
