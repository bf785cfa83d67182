// Says what the figures were measured on.

import { readFileSync } from "node:fs";
import { availableParallelism, cpus, release, totalmem, type } from "node:os";
import { size } from "./format.js";
import { hasTmpfs } from "./measure.js";

const PEERS = [
  "@bjorn3/browser_wasi_shim",
  "@tybys/wasm-util",
  "memfs",
  "@zenfs/core",
  "@bytecodealliance/preview2-shim",
  "@bytecodealliance/preview3-shim",
];

function installedVersion(name) {
  return JSON.parse(readFileSync(new URL(`../node_modules/${name}/package.json`, import.meta.url), "utf8")).version;
}

export function describeEnvironment(nodes) {
  const processor = `${cpus()[0].model.trim()} (${process.arch}), ${availableParallelism()} cores`;
  const system = `${type()} ${release().split("-")[0]}`;
  const scratch = hasTmpfs ? "on tmpfs" : "in the temporary directory, which is not a tmpfs";
  return [
    `- Machine: ${processor}, ${size(totalmem())}, ${system}; host files ${scratch}`,
    `- Node: ${nodes.map((node) => node.version).join(", ")}`,
    `- Peers: ${PEERS.map((name) => `${name} ${installedVersion(name)}`).join(", ")}`,
  ].join("\n");
}
