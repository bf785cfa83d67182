// Runs guests/calls.c natively and as a guest, on the same kinds of standard stream, for their outcomes to be compared.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { compileC } from "../support/guests.js";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const SOURCE = here("guests/calls.c");
const CLI = here("../../dist/node/cli.js");
/** Few enough for the descriptors of all of them to be open at once. */
const CASES_AT_ONCE = 100;

/** What a guest may see in place of Linux's events, once the other end has gone. */
const POLL_DIFFERENCES = {
  "[hup ]": ["[ready hup ]"],
  "[ready hup ]": ["[ready ]", "[hup ]"],
  "[ready err ]": ["[err ]"],
};

export const canCompare =
  process.platform === "linux" && ["cc", "python3"].every((tool) => spawnSync(tool, ["--version"]).status === 0);

const guest = canCompare && (await compileC(SOURCE));

// A subject takes a scratch folder, and says how stage.py is to run the program. `node` is a command line for Node.

export function native(directory) {
  execFileSync("cc", [SOURCE, "-o", `${directory}/calls`]);
  return { command: [`${directory}/calls`] };
}

export const library =
  (node = [process.execPath], ...where) =>
  (directory) => ({ command: [...node, here("run-plan.js"), guest, directory, ...where], together: true });

export const command =
  (node = [process.execPath]) =>
  (directory) => ({ command: [...node, CLI, "run", "--dir", directory, guest] });

/** For each case, the result of each call and what is then found in each stream. */
export function outcomes(subject, cases) {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), "wasi-linuxfs-streams-")));
  try {
    const input = JSON.stringify({ directory, cases: cases.slice(0, CASES_AT_ONCE), ...subject(directory) });
    const first = JSON.parse(execFileSync("python3", [here("stage.py")], { input, maxBuffer: 1 << 28 }));
    return cases.length > CASES_AT_ONCE ? [...first, ...outcomes(subject, cases.slice(CASES_AT_ONCE))] : first;
  } finally {
    rmSync(directory, { recursive: true });
  }
}

/** Describes each way in which `subject` differs from Linux, apart from those that docs/unlinkat.md lists. */
export function differences(subject, cases) {
  const [expected, actual] = [outcomes(native, cases), outcomes(subject, cases)];
  return cases.flatMap(({ streams }, index) => {
    const [linux, ours] = [expected[index], actual[index]];
    const heading = `case ${index} (${streams.map(({ kind, ended }) => (ended ? `ended ${kind}` : kind)).join(", ")})`;
    const step = linux.calls.findIndex((line, at) => !agree(line, ours.calls[at]));
    if (step >= 0) return `${heading}: Linux has ${linux.calls[step]}, and we have ${ours.calls[step]}`;
    return linux.streams.flatMap((found, fd) =>
      // The guest's O_NONBLOCK is never left on the caller's descriptor.
      Object.entries({ ...found, nonblocking: streams[fd].nonblocking ?? false })
        .filter(([what, value]) => ours.streams[fd][what] !== value)
        .map(
          ([what, value]) => `${heading}: ${what} of ${fd} is ${brief(ours.streams[fd][what])}, not ${brief(value)}`,
        ),
    );
  });
}

function agree(linux, ours) {
  if (!linux.startsWith("poll")) return linux === ours;
  const [expected, actual] = [linux, ours].map((line) => line.split(/(?=\[)/));
  const accepted = (events, index) => events === actual[index] || POLL_DIFFERENCES[events]?.includes(actual[index]);
  return expected.length === actual.length && expected.every(accepted);
}

function brief(value) {
  return JSON.stringify(value).slice(0, 300);
}
