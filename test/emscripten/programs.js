// The Emscripten programs that the tests and the benchmark run. Each is installed when it is first asked for.
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { findPackages } from "../../bench/nodes.js";

export const VERSIONS = {
  pyodide: "314.0.8",
  "@electric-sql/pglite": "0.6.4",
  "wasm-git": "0.0.17",
  "sql.js": "1.17.0",
};
/** Built by Emscripten 3.1.58, whose glue has no `fstat` and tidies paths as text. */
export const OLD_PYODIDE = "0.27.7";

export const folderOf = (name, version = VERSIONS[name]) => join(findPackages(`${name}@${version}`), name);

export async function loadPyodide(version, options = {}) {
  const folder = folderOf("pyodide", version);
  const { loadPyodide } = await import(pathToFileURL(join(folder, "pyodide.mjs")));
  return loadPyodide({ indexURL: folder, ...options });
}

export const importPGlite = () => import(pathToFileURL(join(folderOf("@electric-sql/pglite"), "dist/index.js")));

/** `git(...args)` returns what the command printed. */
export async function loadGit(build = "lg2.js") {
  const { default: load } = await import(pathToFileURL(join(folderOf("wasm-git"), build)));
  const lines = [];
  const module = await load({ print: (line) => lines.push(line), printErr: (line) => lines.push(line) });
  return { module, git: async (...args) => (await module.callMain(args), lines.splice(0).join("\n")) };
}

export const loadSqlJs = () => createRequire(import.meta.url)(folderOf("sql.js"))();
