// Every figure comes from a process of its own, which prints one line "figure number" for each sample.

import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const TMPFS_MAGIC = 0x01021994;
const TIMEOUT_MS = 180_000;

export const hasTmpfs = process.platform === "linux" && statfsSync("/dev/shm").type === TMPFS_MAGIC;

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Turns `[figure, number]` pairs into an object that holds each figure's median. */
function medianByFigure(samples) {
  const groups = {};
  for (const [figure, value] of samples) (groups[figure] ??= []).push(Number(value));
  return Object.fromEntries(Object.entries(groups).map(([figure, values]) => [figure, median(values)]));
}

/** Runs a command and returns the median of each figure that it prints. */
export function sample(command, args) {
  const result = spawnSync(command, args, { encoding: "utf8", timeout: TIMEOUT_MS, maxBuffer: 1 << 28 });
  if (result.status !== 0) {
    const cause = result.error?.message ?? result.signal ?? `exit code ${result.status}`;
    throw new Error(`${[command, ...args].join(" ")}: ${cause}\n${result.stderr ?? ""}`);
  }
  const lines = result.stdout.trim().split("\n");
  return medianByFigure(lines.map((line) => line.split(" ")));
}

/** Samples probes/`name`.js on the given Node. `node.bench` names another copy of this folder to take it from. */
export function probe(node, name, args = [], flags = []) {
  const script = fileURLToPath(new URL(`probes/${name}.js`, node.bench ?? import.meta.url));
  return sample(node.path, [...flags, script, ...args]);
}

/**
 * Calls `measure` on each subject, `runs` times over, and maps the subject to the medians of its figures. Subjects take
 * turns, so that a slow spell of the machine falls on all of them.
 */
export function takeTurns(subjects, runs, measure) {
  const samples = new Map(subjects.map((subject) => [subject, []]));
  for (let run = 0; run < runs; run++) {
    for (const subject of subjects) samples.get(subject).push(...Object.entries(measure(subject)));
  }
  return new Map(subjects.map((subject) => [subject, medianByFigure(samples.get(subject))]));
}

/** Lends `use` an empty folder, on tmpfs where there is one. */
export function withScratch(use) {
  const scratch = mkdtempSync(join(hasTmpfs ? "/dev/shm" : tmpdir(), "wasi-linuxfs-bench-"));
  try {
    return use(scratch);
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
