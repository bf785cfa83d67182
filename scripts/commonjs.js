// Builds CommonJS in chunks. esbuild can split only ES modules, so each chunk is converted afterwards.

import { readFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import { build, transform } from "esbuild";
import { deferImports } from "./lazy-parts.js";

const PRELUDE = readFileSync(new URL("commonjs-prelude.cjs", import.meta.url), "utf8");
const IMPORT_META = 'const $importMetaUrl = $builtin("node:url").pathToFileURL(__filename).href;';

/** These are taken from Node itself, since a sandbox may lack them or have fakes. */
const NODE_GLOBALS = `
  AbortController Blob CompressionStream DecompressionStream Headers MessageChannel ReadableStream Request Response
  TextDecoder TextEncoder TransformStream WritableStream clearImmediate clearInterval clearTimeout crypto performance
  queueMicrotask setImmediate setInterval setTimeout structuredClone`.match(/\w+/g);

/** `instanceof` accepts both Node's version of these and a sandbox's. */
const CLASSES = `
  AbortSignal AggregateError Array ArrayBuffer Blob DOMException DataView Date Error Function Map Object Promise RangeError
  ReadableStream RegExp Response Set SharedArrayBuffer TypeError URL Uint32Array Uint8Array WebAssembly
  WritableStream`.match(/\w+/g);
const AFTER_INSTANCEOF = new RegExp(`(?<= instanceof )(${CLASSES.join("|")})\\b`, "g");

/**
 * esbuild makes a chunk for each set of entries and lazy modules that share some code. This plugin makes each of them
 * import `main`, so that all of its code lands in one chunk, which is quicker to load than many.
 */
const oneMainChunk = (main) => ({
  name: "one-main-chunk",
  setup(bundler) {
    bundler.onResolve({ filter: /^#main$/ }, () => ({ path: resolve(main), sideEffects: true }));
    bundler.onResolve({ filter: /^\./ }, ({ path, kind, resolveDir }) =>
      kind === "dynamic-import" || kind === "entry-point"
        ? { path: resolve(resolveDir, path), namespace: "after-main" }
        : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "after-main" }, ({ path }) => ({
      contents: `import "#main"; export * from ${JSON.stringify(path)};`,
      resolveDir: ".",
    }));
    // Loading node:module would start the loader of ES modules, and the prelude does this file's job.
    bundler.onLoad({ filter: /io.node.builtin\.ts$/ }, () => ({ contents: "export const builtin = $builtin;" }));
  },
});

/**
 * Bundles with esbuild's `options`, and resolves to its `metafile` and to `files`, a list of `{ path, inputs, imports, code }`. All that
 * the source file `main` needs is in one of them.
 */
export async function buildCommonJs(main, { minify, minifyWhitespace, minifySyntax, lineLimit, ...options }) {
  const { outputFiles, metafile } = await build({
    ...options,
    plugins: [...options.plugins, oneMainChunk(main)],
    outExtension: { ".js": ".cjs" },
    write: false,
    metafile: true,
  });
  const minifying = { minify, minifyWhitespace, minifySyntax, lineLimit };
  const convert = async ({ path, text }) => {
    const { inputs, imports } = metafile.outputs[relative(".", path).replaceAll("\\", "/")];
    return { path, inputs, imports, code: await toCommonJs(text, minifying) };
  };
  const importer = {
    path: resolve(options.outdir, "import.cjs"),
    inputs: {},
    code: "module.exports = (name) => import(name);\n",
  };
  return { metafile, files: [importer, ...(await Promise.all(outputFiles.map(convert)))] };
}

/**
 * esbuild's own conversion would put a getter between two chunks at every use of a name. Here an import copies the
 * value, so an exported variable must not change after its file has loaded.
 */
async function toCommonJs(source, { lineLimit, ...minifying }) {
  const deferred = deferImports(source);
  const toProperty = (_, local, name = local) =>
    Object.hasOwn(deferred.define, local) ? `get ${name}() { return ${local}; }` : `${name}: ${local}`;
  const text = deferred.text
    .replace(/^import (?:(?:\* as )?([\w$]+),? )?(?:(\{[^}]*\}) )?(?:from )?("[^"]+");$/gm, toRequire)
    .replace(
      /^export (\{[^}]*\});$/m,
      (_, names) => `module.exports = ${names.replace(/([\w$]+)(?: as (\w+))?/g, toProperty)};`,
    )
    .replace(/\bimport\(("\.\/[^"]+")\)/g, "Promise.resolve().then(() => require($1))")
    .replace(/\bimport(?=\("@)/g, "$$import")
    .replace(AFTER_INSTANCEOF, "$$CLASSES.$1");
  const define = {
    ...deferred.define,
    ...Object.fromEntries(NODE_GLOBALS.map((name) => [name, `$node.${name}`])),
    $CLASSES: "$classes",
    "import.meta.url": "$importMetaUrl",
  };
  const prelude = PRELUDE + (source.includes("import.meta") ? IMPORT_META : "");
  const options = { ...minifying, define, format: "cjs", treeShaking: true, banner: '"use strict";' };
  // What `define` has left was inside a string, such as the script of a Worker.
  const code = (await transform(prelude + text, options)).code.replaceAll("$CLASSES.", "");
  return lineLimit ? (await transform(code, { lineLimit, minifyWhitespace: true })).code : code;
}

function toRequire(_, whole, names, path) {
  const module = `${path.startsWith('"node:') ? "$builtin" : "require"}(${path})`;
  const bindings = [whole, names?.replaceAll(" as ", ": ")].filter(Boolean);
  return bindings.map((binding) => `const ${binding} = ${module};`).join("") || `${module};`;
}
