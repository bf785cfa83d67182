// Compares this checkout with another built one. Both are measured by this checkout's probes, and they take turns.

import { cpSync, existsSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { compileC } from "../test/support/guests.js";
import { ratio, table, time } from "./format.js";
import { runWorkloads, runWorkloadsOnOneFileSystem } from "./guest.js";
import { LINUXFS, LINUXFS_HOST_DIRECTORY } from "./hosts/index.js";
import { median, probe, withScratch } from "./measure.js";
import { WORKLOADS } from "./workloads.js";

const NOTHING = await compileC(new URL("probes/nothing.c", import.meta.url));
const LABELS = Object.fromEntries(WORKLOADS.map(({ id, label }) => [id, label]));

const CASES = [
  { title: "new filesystems", labels: LABELS, measure: (node) => runWorkloads(node, LINUXFS, WORKLOADS) },
  { title: "one filesystem", labels: LABELS, measure: (node) => runWorkloadsOnOneFileSystem(node, LINUXFS, WORKLOADS) },
  { title: "host directory", labels: LABELS, measure: (node) => runWorkloads(node, LINUXFS_HOST_DIRECTORY, WORKLOADS) },
  {
    title: "start-up",
    labels: { import: "import", first: "first `FileSystem`", further: "each further one" },
    measure: (node) => probe(node, "startup"),
  },
  {
    title: "fork",
    labels: { first: "first", fork: "later", afterHostWrite: "after a write to a host mount" },
    measure: (node) => withScratch((scratch) => probe(node, "fork", [scratch])),
  },
  {
    title: "`run`",
    labels: { first: "the first", warm: "each later one" },
    measure: (node) => probe(node, "runs", [NOTHING]),
  },
];

/** Prints a table for each case and Node. */
export function compareWith(checkout, { nodes, runs }) {
  if (!existsSync(join(checkout, "dist"))) throw new Error(`${checkout} has no dist/: run npm run build there`);
  // A probe imports the package that it is inside of, so this folder is copied beside the other package's files.
  const folder = mkdtempSync(join(tmpdir(), "wasi-linuxfs-beside-"));
  try {
    cpSync(new URL(".", import.meta.url), join(folder, "bench"), { recursive: true });
    cpSync(join(checkout, "package.json"), join(folder, "package.json"));
    symlinkSync(resolve(checkout, "dist"), join(folder, "dist"));
    const bench = pathToFileURL(join(folder, "bench/"));
    for (const node of nodes) {
      for (const each of CASES) console.log(`\n${compare(each, node, { ...node, bench }, runs)}`);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function compare({ title, labels, measure }, here, there, runs) {
  const pairs = Array.from({ length: runs }, () => ({ ours: measure(here), theirs: measure(there) }));
  const rows = Object.entries(labels).map(([figure, label]) => {
    const ratios = pairs.map(({ ours, theirs }) => ours[figure] / theirs[figure]);
    return {
      [`${here.label}, ${title}`]: label,
      "This checkout": time(median(pairs.map(({ ours }) => ours[figure]))),
      "The other": time(median(pairs.map(({ theirs }) => theirs[figure]))),
      "This ÷ other": ratio(median(ratios)),
      "Lowest and highest": `${ratio(Math.min(...ratios))} to ${ratio(Math.max(...ratios))}`,
    };
  });
  return table(rows);
}
