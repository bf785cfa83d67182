// Bundles the command apart from the library, so that it starts quickly. All that a plain run needs is in one file. The
// format is CommonJS, since starting the ES module loader adds as much as a tenth to Node's own start-up time.

import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { build, transform } from "esbuild";

/**
 * esbuild makes a chunk for each set of lazy modules that share some code. This plugin makes every lazy module import
 * the main module, so that all of the main module's code lands in one chunk.
 */
const oneMainChunk = {
  name: "one-main-chunk",
  setup(bundler) {
    bundler.onResolve({ filter: /^#main$/ }, () => ({ path: resolve("src/cli/main.ts"), sideEffects: true }));
    bundler.onResolve({ filter: /^\./ }, ({ path, kind, resolveDir }) =>
      kind === "dynamic-import" ? { path: resolve(resolveDir, path), namespace: "lazy" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "lazy" }, ({ path }) => ({
      contents: `import "#main"; export * from ${JSON.stringify(path)};`,
      resolveDir: ".",
    }));
    // The command always passes `options.fs`, so preopens.ts never needs `hostDirectory`. Stubbing the import keeps
    // that code from being loaded until a directory is mounted.
    bundler.onResolve({ filter: /^#host$/ }, ({ importer }) =>
      importer.endsWith("preopens.ts") ? { path: resolve("src/stores/host/absent.ts") } : undefined,
    );
    // Loading node:module would start the loader of ES modules, and CommonJS has `require` already.
    bundler.onResolve({ filter: /^node:module$/ }, ({ importer }) =>
      importer.endsWith("builtin.ts") ? { path: "module", namespace: "own-require" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "own-require" }, () => ({
      contents: "export const createRequire = () => require;",
    }));
  },
};

/** esbuild splits only ES modules, so each chunk is converted afterwards. */
async function toCommonJs(source) {
  const text = source.replace(/\bimport\(("(?:\.\/|node:)[^"]+")\)/g, "Promise.resolve(require($1))");
  const { code } = await transform(text, {
    format: "cjs",
    minify: true,
    define: { "import.meta.url": "importMetaUrl" },
    banner: text.includes("import.meta")
      ? '"use strict";const importMetaUrl=require("node:url").pathToFileURL(__filename).href;'
      : '"use strict";',
  });
  return code;
}

export async function buildCommand(options) {
  const { outputFiles } = await build({
    ...options,
    entryPoints: { "cli-main": "#main" },
    chunkNames: "cli-[hash]",
    outExtension: { ".js": ".cjs" },
    plugins: [...options.plugins, oneMainChunk],
    lineLimit: 0,
    write: false,
  });
  const plainChunks = [];
  for (const { path, text } of outputFiles) {
    const code = await toCommonJs(text);
    writeFileSync(path, code);
    if (!/\bimport\(/.test(code)) plainChunks.push(`./${basename(path)}`);
  }
  const launcher = resolve(options.outdir, "cli.cjs");
  await build({
    entryPoints: ["src/cli/launcher.ts"],
    outfile: launcher,
    platform: "node",
    format: "cjs",
    define: { MAIN_CHUNK: '"./cli-main.cjs"', PLAIN_CHUNKS: JSON.stringify(plainChunks) },
  });
  // Keeps cli.js, the command's path in earlier versions, working.
  writeFileSync(`${options.outdir}/cli.js`, '#!/usr/bin/env node\nimport "./cli.cjs";\n', { mode: 0o755 });
  recordCaches(launcher);
}

/** `(module (memory (export "memory") 1) (func (export "_start")))` */
const EMPTY_GUEST =
  "0061736d01000000010401600000030201000503010001071302066d656d6f72790200065f737461727400000a040102000b";

/** Writes V8's code caches. It runs the command first, since V8 compiles a function only on its first call. */
function recordCaches(launcher) {
  const folder = mkdtempSync(join(tmpdir(), "wasi-linuxfs-build-"));
  const recorder = `
    const { scripts } = require(process.argv[1]);
    process.on("exit", () => scripts.forEach((script, path) => fs.writeFileSync(path, script.createCachedData())));`;
  try {
    writeFileSync(join(folder, "guest.wasm"), EMPTY_GUEST, "hex");
    execFileSync(process.execPath, ["-e", recorder, launcher, "run", "--dir", ".", "guest.wasm"], { cwd: folder });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
