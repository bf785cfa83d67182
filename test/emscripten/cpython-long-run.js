// CPYTHON_TESTS=FOLDER node test/emscripten/cpython-long-run.js PYODIDE_VERSION [MODULE...]
//
// FOLDER is the `test` package of the same minor version of CPython as that Pyodide has.
import { compareCPython, MODULES } from "./cpython.js";

const [version, ...modules] = process.argv.slice(2);
const { memfs, linuxfs, lost, unloaded } = await compareCPython(version, modules.length > 0 ? modules : MODULES);
for (const line of unloaded) console.log(`Not run: ${line}`);
for (const [name, { outcome, detail } = {}] of Object.entries(lost)) console.log(`${name}: ${outcome}\n${detail}`);
console.log(`${memfs} pass on MEMFS and ${linuxfs} on wasi-linuxfs. ${Object.keys(lost).length} pass only on MEMFS`);
process.exitCode = Object.keys(lost).length > 0 ? 1 : 0;
