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
import { withClang, withPython } from "./programs.js";
import { STEPS as CLANG } from "./sections/clang.js";
import { STEPS as PYTHON } from "./sections/python.js";
import { WORKLOADS } from "./workloads.js";

const NOTHING = await compileC(new URL("probes/nothing.c", import.meta.url));
const LABELS = Object.fromEntries(WORKLOADS.map(({ id, label }) => [id, label]));

const METHODS = ["writeFileSync", "statSync", "readFileSync", "readdirSync", "unlinkSync"];
const UNLINK = WORKLOADS.filter(({ id }) => id === "unlink");

/** `measure(node)` gives the figures that `labels` names, and leaves out any that the build is too old for. */
export const CASES = {
  unlink: { labels: LABELS, measure: (node) => runWorkloads(node, LINUXFS, UNLINK) },
  calls: { labels: LABELS, measure: (node) => runWorkloads(node, LINUXFS, WORKLOADS) },
  "one-filesystem": { labels: LABELS, measure: (node) => runWorkloadsOnOneFileSystem(node, LINUXFS, WORKLOADS) },
  "host-directory": { labels: LABELS, measure: (node) => runWorkloads(node, LINUXFS_HOST_DIRECTORY, WORKLOADS) },
  python: { labels: PYTHON, measure: (node) => withPython((once) => once(node, LINUXFS)) },
  "python-on-host": { labels: PYTHON, measure: (node) => withPython((once) => once(node, LINUXFS_HOST_DIRECTORY)) },
  clang: { labels: CLANG, measure: (node) => withClang((once) => once(node, LINUXFS)) },
  methods: {
    labels: Object.fromEntries(METHODS.map((name) => [name, name])),
    measure: (node) => probe(node, "methods"),
  },
  startup: {
    labels: { import: "import", first: "first `FileSystem`", further: "each further one" },
    measure: (node) => probe(node, "startup"),
  },
  fork: {
    labels: { first: "first", fork: "later", afterHostWrite: "after a write to a host mount", read: "a first read" },
    measure: (node) => withScratch((scratch) => probe(node, "fork", [scratch])),
  },
  review: {
    labels: { changes: "changes", diff: "diff", save: "save", load: "load" },
    measure: (node) => withScratch((scratch) => probe(node, "review", [scratch, 2_000])),
  },
  run: { labels: { first: "the first", warm: "each later one" }, measure: (node) => probe(node, "runs", [NOTHING]) },
};

/** Prints a table for each of the cases `names` and each Node. */
export function compareWith(checkout, names, { nodes, runs }) {
  if (!existsSync(join(checkout, "dist"))) throw new Error(`${checkout} has no dist/: run npm run build there`);
  // A probe imports the package that it is inside of, so this folder is copied beside the other package's files.
  const folder = mkdtempSync(join(tmpdir(), "wasi-linuxfs-beside-"));
  try {
    cpSync(new URL(".", import.meta.url), join(folder, "bench"), { recursive: true });
    cpSync(join(checkout, "package.json"), join(folder, "package.json"));
    symlinkSync(resolve(checkout, "dist"), join(folder, "dist"));
    const bench = pathToFileURL(join(folder, "bench/"));
    for (const node of nodes) {
      for (const name of names) console.log(`\n${compare(name, node, { ...node, bench }, runs)}`);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function compare(name, here, there, runs) {
  const { labels, measure } = CASES[name];
  const pairs = Array.from({ length: runs }, () => ({ ours: measure(here), theirs: measure(there) }));
  const shared = Object.entries(labels).filter(([figure]) => figure in pairs[0].theirs);
  const rows = shared.map(([figure, label]) => {
    const ratios = pairs.map(({ ours, theirs }) => ours[figure] / theirs[figure]);
    return {
      [`${here.label}, ${name}`]: label,
      "This checkout": time(median(pairs.map(({ ours }) => ours[figure]))),
      "The other": time(median(pairs.map(({ theirs }) => theirs[figure]))),
      "This ÷ other": ratio(median(ratios)),
      "Lowest and highest": `${ratio(Math.min(...ratios))} to ${ratio(Math.max(...ratios))}`,
    };
  });
  return table(rows);
}
