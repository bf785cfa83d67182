// Compares how CPython's file tests do under a Pyodide on its own filesystem and on ours.
import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { folderOf } from "./programs.js";

/** From Debian's libpython3.11-testsuite. Neither Pyodide's package nor conda-forge's has the tests. */
export const TEST_FOLDER = process.env.CPYTHON_TESTS ?? "/usr/lib/python3.11/test";
export const MODULES =
  `os posix shutil pathlib tempfile glob fileio file mmap stat posixpath genericpath filecmp fileinput
  unicode_file unicode_file_functions zipapp`
    .split(/\s+/)
    .map((name) => `test_${name}`);

const NOBODY = 65_534;
const RUNNER = fileURLToPath(new URL("cpython-run.js", import.meta.url));

/** Maps each test's name to `{ outcome, detail }`. A test that ends the interpreter has "crashed", and the rest go on. */
async function outcomesOn(filesystem, version, modules) {
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  const outcomes = new Map();
  for (;;) {
    const before = outcomes.size;
    const { error, stdout, stderr } = await new Promise((resolve) => {
      const args = [RUNNER, version, TEST_FOLDER, filesystem, ...modules];
      const options = { ...user, cwd: "/", maxBuffer: 1 << 28 };
      const child = execFile(process.execPath, args, options, (error, stdout, stderr) =>
        resolve({ error, stdout, stderr }),
      );
      child.stdin.end([...outcomes.keys()].join("\n"));
    });
    for (const line of stdout.split("\n").filter((line) => line.startsWith("["))) {
      const [name, outcome, detail] = JSON.parse(line);
      outcomes.set(name, { outcome, detail });
    }
    if (!error) return outcomes;
    if (outcomes.size === before) throw new Error(`CPython's tests did not run: ${stderr.slice(-2000)}`);
  }
}

/** How many tests pass on each side, and the details of those that pass only on Emscripten's. */
export async function compareCPython(version, modules = MODULES) {
  folderOf("pyodide", version); // An unprivileged user could not install it.
  const [theirs, ours] = await Promise.all(["memfs", "linuxfs"].map((side) => outcomesOn(side, version, modules)));
  const passed = (outcomes) => [...outcomes.keys()].filter((name) => outcomes.get(name).outcome === "passed");
  const lost = passed(theirs).filter((name) => ours.get(name)?.outcome !== "passed");
  return {
    memfs: passed(theirs).length,
    linuxfs: passed(ours).length,
    lost: Object.fromEntries(lost.map((name) => [name, ours.get(name)])),
    unloaded: modules.filter((name) => theirs.has(name)).map((name) => `${name}: ${theirs.get(name).detail}`),
  };
}
