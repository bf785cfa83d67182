// Runs modules of CPython's own tests under a Pyodide, and prints a line of JSON as each test starts and ends.
//
//   node cpython-run.js PYODIDE_VERSION TEST_FOLDER memfs|linuxfs MODULE... < names of tests to leave out
import { readdirSync, readFileSync, writeSync } from "node:fs";
import { dirname, join } from "node:path";
import { FileSystem } from "wasi-linuxfs";
import { attachEmscripten } from "wasi-linuxfs/emscripten";
import { loadPyodide } from "./programs.js";

const RUNNER = `
import importlib, os, re, sys, unittest, warnings

# On MEMFS these end the interpreter, or take minutes or gigabytes.
FATAL = "testRecursiveRepr|selflink|expandvars_large|many_open_files|LargeMmap|beyond_buffer"

class Result(unittest.TestResult):
    def startTest(self, test):
        super().startTest(test)
        self.before = len(self.errors), len(self.failures), len(self.skipped)
        report(test.id(), "crashed", "")

    def stopTest(self, test):
        problems = self.errors[self.before[0]:] + self.failures[self.before[1]:]
        outcome = "failed" if problems else "skipped" if self.skipped[self.before[2]:] else "passed"
        report(test.id(), outcome, problems[0][1][-700:] if problems else "")

def flatten(suite):
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]

sys.path.insert(0, "/cpython")
warnings.simplefilter("ignore")
left_out = set(left_out)
for name in modules:
    os.makedirs(f"/tmp/{name}")
    os.chdir(f"/tmp/{name}")
    try:
        suite = unittest.defaultTestLoader.loadTestsFromModule(importlib.import_module(f"test.{name}"))
    except Exception as error:
        report(name, "skipped", repr(error))
        continue
    tests = [test for test in flatten(suite) if test.id() not in left_out and not re.search(FATAL, test.id())]
    unittest.TestSuite(tests).run(Result())
`;

const [version, folder, filesystem, ...modules] = process.argv.slice(2);
const leftOut = readFileSync(0, "utf8").split("\n");
const pyodide = await loadPyodide(version, { stdout() {}, stderr() {} });

// Some of the modules import test_genericpath or test_os.
const wanted = new Set([...modules, "__init__", "support", "mapping_tests", "test_genericpath", "test_os"]);
for (const path of readdirSync(folder, { recursive: true })) {
  if (!path.endsWith(".py") || !wanted.has(/^\w+/.exec(path)?.[0])) continue;
  let source = readFileSync(join(folder, path));
  // This module would skip itself altogether, though most of it passes.
  if (path === "test_mmap.py") source = source.toString().replace("if is_emscripten:", "if False:");
  pyodide.FS.mkdirTree(dirname(`/cpython/test/${path}`));
  pyodide.FS.writeFile(`/cpython/test/${path}`, source);
}

// MEMFS has no root: it checks modes for everyone.
const credentials = { uid: process.getuid(), gid: process.getgid() };
if (filesystem === "linuxfs") attachEmscripten(pyodide, new FileSystem(), { credentials });

const report = (...fields) => void writeSync(1, `${JSON.stringify(fields)}\n`);
pyodide.runPython(RUNNER, { globals: pyodide.toPy({ modules, left_out: leftOut, report }) });
