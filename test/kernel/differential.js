// Runs random programs on the kernel and on the core, and shrinks those on which they differ.
import { isDeepStrictEqual } from "node:util";
import { hasChangedSince } from "./later-kernels.js";
import { observe } from "./observe.js";
import { drawProgram } from "./program.js";
import { runSubject } from "./subject.js";

/** The kernel's answers, and `difference` at the first step that `subject` answers otherwise. */
async function compare(kernel, program, subject) {
  const pending = kernel.run(program);
  const { answers, broken } = subject(program);
  const [linux, ours] = [await pending, answers].map((raw) => observe(program.steps, raw));
  const index = linux.findIndex((answer, at) => !isDeepStrictEqual(answer, ours[at]));
  // After such a call the two sides may hold different files, so the rest of the program proves nothing.
  if (index >= 0 && hasChangedSince(program.steps[index], linux[index], ours[index])) return { linux };
  if (index >= 0) return { linux, difference: { index, linux: linux[index], ours: ours[index] } };
  return { linux, difference: broken && { index: linux.length - 1, linux: "no broken invariant", ours: broken } };
}

/** Removes ever smaller runs of steps, as long as the kernel and the core still differ on the same call in the same way. */
async function shrink(kernel, { limits, steps }, difference, subject) {
  const signature = (steps, { index, linux, ours }) => `${steps[index].call} ${linux?.errno} ${ours?.errno}`;
  const wanted = signature(steps, difference);
  steps = steps.slice(0, difference.index + 1);
  for (let run = steps.length >> 1, before = Infinity; run > 1 || steps.length < before; run = Math.max(1, run >> 1)) {
    before = run > 1 ? Infinity : steps.length;
    for (let start = steps.length - run; start >= 0; start = Math.min(start, steps.length) - run) {
      const fewer = steps.toSpliced(start, run);
      const found = (await compare(kernel, { limits, steps: fewer }, subject)).difference;
      if (found && signature(fewer, found) === wanted) [steps, difference] = [fewer.slice(0, found.index + 1), found];
    }
  }
  return { limits, steps, linux: difference.linux, ours: difference.ours };
}

/**
 * Runs the programs with seeds `seed`, `seed + 1` and so on until they have made `calls` calls, or `maxDifferences` of
 * them differ. `outcomes[call]` counts the kernel's answers by errno, with "ok" for success.
 */
export async function runDifferential(kernel, { seed, calls, maxDifferences = 1, subject = runSubject, onProgress }) {
  const report = { programs: 0, calls: 0, outcomes: {}, differences: [] };
  while (report.calls < calls && report.differences.length < maxDifferences) {
    const programSeed = seed + report.programs++;
    const program = drawProgram(programSeed);
    const { linux, difference } = await compare(kernel, program, subject);
    if (difference)
      report.differences.push({ seed: programSeed, ...(await shrink(kernel, program, difference, subject)) });
    for (const [index, { call }] of program.steps.entries()) {
      const counts = (report.outcomes[call] ??= {});
      const outcome = linux[index]?.errno ?? "ok";
      counts[outcome] = (counts[outcome] ?? 0) + 1;
    }
    report.calls += program.steps.length;
    onProgress?.(report);
  }
  return report;
}

function formatArgument(arg) {
  if (arg?.fd || arg?.bigint) return arg.fd ?? arg.bigint;
  if (typeof arg === "number" && arg > 7) return `${arg} /* 0o${arg.toString(8)} */`;
  return JSON.stringify(arg).replace(/(.)\1{19,}/g, (run, character) => `${character}{${run.length}}`);
}

export function formatDifference({ seed, limits, steps, linux, ours }) {
  return [
    `seed ${seed}, ${JSON.stringify(limits)}`,
    ...steps.map(
      ({ call, args, opens }) => `  ${opens ? `${opens} = ` : ""}${call}(${args.map(formatArgument).join(", ")})`,
    ),
    `  Linux: ${JSON.stringify(linux)}`,
    `  ours:  ${JSON.stringify(ours)}`,
  ].join("\n");
}
