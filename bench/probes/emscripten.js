// Times Python's calls under two Pyodides in turn, one on MEMFS and one attached, and replays the traces on both.

import { FileSystem } from "wasi-linuxfs";
import { attachEmscripten } from "wasi-linuxfs/emscripten";
import { loadPyodide } from "../../test/emscripten/programs.js";
import { needsNoHardLink, pyodideDrivers } from "../../test/support/traces/pyodide-driver.js";
import { readTraces } from "../../test/support/traces/read.js";
import { replayAll, WASI_SETS } from "../../test/support/traces/replay.js";

const ROUNDS = 5;
const WORKLOAD = `
import importlib, os, sys, time, zipfile

FILES = 10_000
SITE = "/home/pyodide/site"
PACKAGES = ("asyncio", "concurrent", "email", "http", "json", "logging", "unittest", "urllib", "xml")
MODULES = "asyncio email.mime.multipart email.parser http.client logging.config unittest.mock xml.dom.minidom".split()

os.makedirs("/home/pyodide/work/files")
paths = [f"/home/pyodide/work/files/{index}.txt" for index in range(FILES)]
with zipfile.ZipFile(next(path for path in sys.path if path.endswith(".zip"))) as library:
    library.extractall(SITE)
sys.path.insert(0, SITE)
sys.dont_write_bytecode = False

def create():
    for path in paths:
        os.close(os.open(path, os.O_CREAT | os.O_WRONLY))

def unlink():
    for path in paths:
        os.unlink(path)

def missing():
    for path in paths:
        try:
            os.stat(path)
        except FileNotFoundError:
            pass

def load():
    for name in [name for name in sys.modules if name.startswith(PACKAGES)]:
        del sys.modules[name]
    importlib.invalidate_caches()
    for name in MODULES:
        assert importlib.import_module(name).__file__.startswith(SITE)

def nanoseconds(step):
    start = time.perf_counter()
    globals()[step]()
    return (time.perf_counter() - start) * 1e9 / (1 if step == "load" else FILES)

nanoseconds
`;

const sides = { memfs: await loadPyodide(), linuxfs: await loadPyodide() };
attachEmscripten(sides.linuxfs, new FileSystem());

if (process.argv[2] === "traces") {
  const traces = readTraces(...WASI_SETS).filter(needsNoHardLink);
  console.log(`total ${traces.length}`);
  for (const [side, pyodide] of Object.entries(sides)) {
    console.log(`${side} ${traces.length - replayAll(traces, pyodideDrivers(pyodide)).length}`);
  }
} else {
  const timers = Object.entries(sides).map(([side, pyodide]) => [side, pyodide.runPython(WORKLOAD)]);
  // The first round warms up, and compiles the modules.
  for (let round = 0; round <= ROUNDS; round++) {
    for (const step of ["create", "unlink", "missing", "load"]) {
      for (const [side, nanoseconds] of timers) {
        const taken = nanoseconds(step);
        if (round > 0) console.log(`${side}.${step} ${taken}`);
      }
    }
  }
}
