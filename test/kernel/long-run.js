// npm run differential -- [--calls N] [--seed S] [--differences D]
import { parseArgs } from "node:util";
import { formatDifference, runDifferential } from "./differential.js";
import { Kernel, whyKernelIsUnavailable } from "./kernel.js";

const DEFAULTS = { calls: "1000000", seed: "1", differences: "5" };

function fail(message) {
  console.error(`differential: ${message}`);
  process.exit(2);
}

function readOptions() {
  const options = Object.fromEntries(
    Object.entries(DEFAULTS).map(([name, text]) => [name, { type: "string", default: text }]),
  );
  try {
    const entries = Object.entries(parseArgs({ options }).values).map(([name, text]) => {
      if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${name} takes a positive whole number, not "${text}"`);
      return [name, Number(text)];
    });
    return Object.fromEntries(entries);
  } catch (error) {
    fail(error.message);
  }
}

function printOutcomes(outcomes) {
  for (const [call, { ok = 0, ...errors }] of Object.entries(outcomes).sort()) {
    const byFrequency = Object.entries(errors).sort(([, a], [, b]) => b - a);
    console.log(
      `${call.padEnd(15)}${String(ok).padStart(8)} ok  ${byFrequency.map((entry) => entry.join(" ")).join(", ")}`,
    );
  }
}

const { calls, seed, differences } = readOptions();
const unavailable = whyKernelIsUnavailable();
if (unavailable) fail(`cannot run here: ${unavailable}`);

const kernel = new Kernel();
const onProgress = process.stderr.isTTY ? (report) => process.stderr.write(`${report.calls} calls\r`) : undefined;
const report = await runDifferential(kernel, { calls, seed, maxDifferences: differences, onProgress }).finally(() =>
  kernel.close(),
);

if (report.differences.length === 0) printOutcomes(report.outcomes);
for (const difference of report.differences) console.log(formatDifference(difference));
const succeeded = Object.values(report.outcomes).reduce((total, { ok = 0 }) => total + ok, 0);
console.log(
  `${report.programs} programs, ${report.calls} calls (${succeeded} succeeded, ${report.calls - succeeded} failed), ` +
    `${report.differences.length} differences`,
);
process.exitCode = report.differences.length > 0 ? 1 : 0;
