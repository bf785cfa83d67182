// npm run mutate: breaks each check on the deletion path, one at a time, and expects a test to fail.
//
// All mutants are compiled into one core, in a scratch copy of the project. The environment variable MUTANT picks the
// one that is in force in a new instance.
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { EQUIVALENT } from "./equivalent.js";
import { findMutants, withSwitches } from "./mutants.js";

/** The likeliest to fail come first. Each imports only the checking build, and none needs privilege. */
const TEST_FILES = [
  "test/unlinkat/unlinkat.test.js",
  "test/kernel/cases.test.js",
  "test/unlinkat/stores.test.js",
  "test/sandbox/reasons.test.js",
  "test/sandbox/before-remove.test.js",
  "test/stores/shortcuts.test.js",
  "test/stores/crossing.test.js",
  "test/stores/other-systems.test.js",
  "test/unlinkat/walker.test.js",
];
const COPIED = "assembly docs scripts src test asconfig.json package.json tsconfig.json vitest.config.js".split(" ");
const NO_MUTANT = 0;

function buildMutatedCopy(scratch, mutants) {
  const rewrite = (file, edit) => writeFileSync(join(scratch, file), edit(readFileSync(join(scratch, file), "utf8")));
  for (const part of COPIED) cpSync(part, join(scratch, part), { recursive: true });
  cpSync("scripts/mutate/each-mutant.js", join(scratch, "test/each-mutant.test.js"));
  symlinkSync(resolve("node_modules"), join(scratch, "node_modules"));
  for (const file of new Set(mutants.map((mutant) => mutant.file))) {
    const own = mutants.filter((mutant) => mutant.file === file);
    rewrite(file, (text) => withSwitches(text, own));
  }
  rewrite("src/core/instance.ts", (text) => {
    if (!text.includes("env: {")) throw new Error(`src/core/instance.ts no longer has "env: {"`);
    return text.replace("env: {", "env: { mutant: Number(process.env.MUTANT),");
  });
  execFileSync(process.execPath, ["scripts/build.js", "--checked"], { cwd: scratch, stdio: "inherit" });
}

/** Maps each of `ids` that a test of `file` catches to that test's title. */
function failuresIn(scratch, file, ids) {
  const report = join(scratch, "report.json");
  rmSync(report, { force: true });
  const vitest = ["node_modules/vitest/vitest.mjs", "run", "--reporter=json", `--outputFile=${report}`, "each-mutant"];
  // The unmutated core runs last, to show that no mutant has left state behind that fails the tests of later ones.
  const env = { ...process.env, TEST_FILE: join(scratch, file), MUTANTS: [...ids, NO_MUTANT].join() };
  const { stderr } = spawnSync(process.execPath, vitest, { cwd: scratch, env, encoding: "utf8", maxBuffer: Infinity });
  if (!existsSync(report)) throw new Error(`${file} did not run:\n${stderr}`);

  const [{ assertionResults, message }] = JSON.parse(readFileSync(report, "utf8")).testResults;
  const tests = assertionResults.map((test) => ({ ...test, id: Number(test.ancestorTitles[0]) }));
  const controls = tests.filter(({ id }) => id === NO_MUTANT);
  const broken = controls.find(({ status }) => status !== "passed");
  if (broken || controls.length === 0)
    throw new Error(`${file} fails without any mutant: ${broken?.title ?? message}\n${stderr}`);
  return new Map(tests.filter(({ status }) => status === "failed").map(({ id, title }) => [id, title]));
}

const mutants = findMutants();
const stale = Object.keys(EQUIVALENT).find((key) => !mutants.some(({ description }) => description === key));
if (stale) throw new Error(`no mutant is "${stale}" any more`);

const scratch = mkdtempSync(join(tmpdir(), "wasi-linuxfs-mutants-"));
process.on("exit", () => rmSync(scratch, { recursive: true }));
buildMutatedCopy(scratch, mutants);

const tally = { caught: 0, equivalent: 0, SURVIVED: 0 };

function conclude(verdict, { file, line, description }, detail) {
  tally[verdict]++;
  console.log(`${verdict.padEnd(10)} ${file}:${line} ${description}\n${" ".repeat(10)} ${detail}`);
}

const alive = new Map(mutants.map((mutant) => [mutant.id, mutant]));
for (const file of TEST_FILES) {
  for (const [id, title] of failuresIn(scratch, file, alive.keys())) {
    conclude("caught", alive.get(id), `${file}: ${title}`);
    alive.delete(id);
  }
}
for (const mutant of alive.values()) {
  const reason = EQUIVALENT[mutant.description];
  conclude(reason ? "equivalent" : "SURVIVED", mutant, reason ?? "no test failed");
}
const { caught, equivalent, SURVIVED } = tally;
console.log(`${mutants.length} mutants: ${caught} caught, ${equivalent} equivalent, ${SURVIVED} survived`);
process.exitCode = SURVIVED > 0 ? 1 : 0;
