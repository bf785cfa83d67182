// Parsing is most of what it costs to import the package, and a filesystem in memory needs less than half of the code.
// So in dist/node the parts below stay bytes until one of their names is first used. The main chunk reads them as it loads,
// since later a program may have dropped its privileges, run out of descriptors, or cleared `require.cache`.

import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { MANIFEST } from "./entries.js";

/** Each part's source files. Other files may use them inside functions, but not while they load. */
const PARTS = {
  mounts:
    /^src\/stores\/(bridge\/(comparing|listing|mount|patterns|screen)|common\/(open-handle|record|spelling|trail))\.ts/,
  disk: /^src\/stores\/(host|node-fs)\/(?!index|absent)|^src\/io\/file-times/,
  overlay: /^src\/stores\/(overlay|apply|journal)\/(?!recover\.ts)/,
  threads: /^src\/(core\/shared|stores\/bridge\/reach)\//,
  trees: /^src\/(core\/(fork|frozen-pages)|fs\/(json|replay|reset|trees))/,
  options:
    /^src\/(core\/reasons|io\/(byte-stream|shared-input)|stores\/common\/routine|wasi\/preview1\/(trace|unstable))/,
};

const SOURCES = readdirSync("src", { recursive: true }).map((name) => `src/${name.replaceAll("\\", "/")}`);
const sourceAt = (path) => relative(".", path).replaceAll("\\", "/").replace(/\.js$/, ".ts");
const partOf = (source) => Object.keys(PARTS).find((part) => PARTS[part].test(source));
const keyOf = (source) => source.slice("src/".length, -".ts".length).replace(/\W/g, "_");

export const PART_ENTRIES = Object.fromEntries(Object.keys(PARTS).map((part) => [`part-${part}`, `#part/${part}`]));

/** Makes each part an entry that exports its files, and leaves the imports that lead into it to `deferImports`. */
export const separateParts = {
  name: "separate-parts",
  setup(bundler) {
    bundler.onResolve({ filter: /^#part\// }, ({ path }) => ({ path: basename(path), namespace: "part" }));
    bundler.onLoad({ filter: /./, namespace: "part" }, ({ path }) => {
      const files = SOURCES.filter((source) => source.endsWith(".ts") && partOf(source) === path);
      const lines = files.map((source) => `export * as ${keyOf(source)} from "./${source}";`);
      return { contents: `import "#main"; ${lines.join("")}`, resolveDir: "." };
    });
    bundler.onResolve({ filter: /^[.#]/, namespace: "file" }, ({ path, importer, resolveDir, kind }) => {
      if (kind !== "import-statement") return undefined;
      const source = sourceAt(MANIFEST.imports[path]?.default ?? resolve(resolveDir, path));
      const part = partOf(source);
      if (!part || part === partOf(sourceAt(importer))) return undefined;
      return { path: `$${part}.${keyOf(source)}`, external: true, sideEffects: false };
    });
  },
};

/** Takes the imports of parts out of a chunk. `define` says what each imported name must become. */
export function deferImports(source) {
  const define = {};
  const parts = new Set();
  const imports = /^import (?:(?:\{([^}]*)\}|\* as (\w+)) from )?"(\$(\w+)\.\w+)";$/gm;
  const text = source.replace(imports, (_, names = "", whole, file, part) => {
    if (whole) define[whole] = file;
    for (const [, name, alias] of names.matchAll(/(\w+)(?: as (\w+))?/g)) define[alias ?? name] = `${file}.${name}`;
    parts.add(part);
    return "";
  });
  const standIn = (part) => {
    // Only the main chunk has `$load`.
    const loaded = `module.exports.$load?.("./part-${part}.cjs") ?? require("./part-${part}.cjs")`;
    return `let $${part} = new Proxy({}, { get: (_, file) => ($${part} = ${loaded})[file] });`;
  };
  return { text: Array.from(parts, standIn).join("") + text, define };
}

/**
 * Ends the main chunk, and loads the chunks whose code is in the JSON file `file`. In a user's bundle that file is not
 * beside it, and comes through `require`. Jest's sandbox needs `Function`, because vm would compile in Node's realm.
 */
const loader = (main, file) => `
let $json, $texts;
try {
  $json = $builtin("node:fs").readFileSync(__dirname + "/${file}");
} catch {}
const $loaded = { "${main}": module.exports };
const $load = (module.exports.$load = (name) => {
  if (name in $loaded) return $loaded[name];
  $texts ??= $json ? JSON.parse($json) : require("./${file}");
  if (!(name in $texts)) return require(name);
  const chunk = { exports: {} };
  const run = $isSandboxed
    ? new Function("module", "require", $texts[name])
    : $builtin("node:vm").compileFunction($texts[name], ["module", "require"], { filename: \`wasi-linuxfs/\${name}\` });
  run(chunk, $load);
  return ($loaded[name] = chunk.exports);
});
`;

/** Has the chunk that holds `source` load the parts, and the chunks that they need. `files` are `buildCommonJs`'s. */
export function deferParts(files, source) {
  const byName = new Map(files.map((file) => [`./${basename(file.path)}`, file]));
  const main = [...byName.keys()].find((name) => source in byName.get(name).inputs);
  const names = new Set(Object.keys(PART_ENTRIES).map((name) => `./${name}.cjs`));
  const texts = {};
  for (const name of names) {
    const file = byName.get(name);
    const needed = file.imports.filter(({ external }) => !external).map(({ path }) => `./${basename(path)}`);
    for (const other of needed) if (other !== main) names.add(other);
    texts[name] = file.code;
    file.code = `const { $load } = require("${main}");
      if (!$load) throw new Error("${name} was used while the package loaded: see scripts/lazy-parts.js");
      module.exports = $load("${name}");`;
  }
  const code = JSON.stringify(texts);
  const json = `parts-${createHash("sha256").update(code).digest("hex").slice(0, 8)}.json`;
  byName.get(main).code += loader(main, json);
  files.push({ path: join(dirname(byName.get(main).path), json), code });
}
