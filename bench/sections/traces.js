import { table } from "../format.js";
import { BROWSER_WASI_SHIM, LINUXFS, LINUXFS_HOST_DIRECTORY, NODE_WASI, WASM_UTIL } from "../hosts/index.js";
import { probe, withScratch } from "../measure.js";

const HOSTS = [
  ...[LINUXFS, LINUXFS_HOST_DIRECTORY, NODE_WASI, WASM_UTIL, BROWSER_WASI_SHIM].map((host) => ({
    ...host,
    folder: "hosts",
  })),
  { id: "linuxfs", label: "wasi-linuxfs/preview2", folder: "component-hosts" },
  { id: "shim-node", label: "preview2-shim, Node", folder: "component-hosts" },
  { id: "shim-browser", label: "preview2-shim, browser", folder: "component-hosts" },
];

export const title = "Trace scores";
export const page = "docs/testing.md";

export const heading = "[Kernel traces](docs/testing.md#recorded-traces) answered exactly";

export function measure({ nodes: [node] }) {
  const scores = HOSTS.map((host) => ({
    ...host,
    ...withScratch((scratch) => probe(node, "traces", [host.folder, host.id, scratch])),
  }));
  const rows = scores.map(({ label, total, exact, lenient }) => ({
    [`Host, on ${node.label}`]: label,
    Exact: `${exact} of ${total}`,
    "Ignoring link counts, sizes and times": String(lenient),
  }));
  const cells = scores.flatMap(({ folder, id }, index) => (folder === "hosts" ? [[id, rows[index].Exact]] : []));
  return { markdown: table(rows), headline: { heading, cells: Object.fromEntries(cells) } };
}
