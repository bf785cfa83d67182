import { readFileSync } from "node:fs";
import { pythonPath } from "../../test/support/guests.js";
import { ratio, table, time } from "../format.js";
import { PREOPEN, runCommand } from "../guest.js";
import { LINUXFS, NODE_WASI } from "../hosts/index.js";
import { takeTurns } from "../measure.js";

const FILES = 10_000;
const STEPS = { create: "create 10,000 files", remove: "`shutil.rmtree` them" };

export const title = "CPython";

export const method = `
CPython 3.12 runs [bench/guest/files.py](../bench/guest/files.py), which opens, writes and closes each file, and then
removes their directory. It times three rounds after one to warm up. The times include the interpreter's own work. Our
files are in memory, and node:wasi's are on tmpfs. Before Node 24, node:wasi runs here with \`--no-turbo-fast-api-calls\`:
without that flag, Node 20 can crash when a guest's memory grows.`;

export function measure({ nodes, runs }) {
  const args = ["python", "-c", readFileSync(new URL("../guest/files.py", import.meta.url), "utf8"), PREOPEN, FILES];
  const rows = nodes.flatMap((node) => {
    const results = takeTurns([LINUXFS, nodeWasiOn(node)], runs, (host) => runCommand(node, host, pythonPath, args));
    const [ours, theirs] = results.values();
    return Object.entries(STEPS).map(([step, label]) => ({
      Engine: node.label,
      Step: label,
      [LINUXFS.label]: time(ours[step]),
      [NODE_WASI.label]: time(theirs[step]),
      Lead: ratio(theirs[step] / ours[step]),
    }));
  });
  return { markdown: table(rows) };
}

/** On Node 20, node:wasi's fast API calls can crash the process when a guest's memory grows, as CPython's does. */
function nodeWasiOn(node) {
  return parseInt(node.version) < 24 ? { ...NODE_WASI, nodeFlags: ["--no-turbo-fast-api-calls"] } : NODE_WASI;
}
