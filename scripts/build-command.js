// Bundles the command apart from the library, so that it starts quickly. All that a plain run needs is in one file. The
// format is CommonJS, since starting the ES module loader adds as much as a tenth to Node's own start-up time.

import { writeFileSync } from "node:fs";
import { basename, resolve } from "node:path";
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

/** Resolves to the paths of the files that were bundled. */
export async function buildCommand(options) {
  const { outputFiles, metafile } = await build({
    ...options,
    entryPoints: { cli: "#main" },
    chunkNames: "cli-[hash]",
    outExtension: { ".js": ".cjs" },
    plugins: [...options.plugins, oneMainChunk],
    lineLimit: 0,
    write: false,
    metafile: true,
  });
  for (const { path, text } of outputFiles) {
    (basename(path) === "cli.cjs" ? writeProgram : writeFileSync)(path, await toCommonJs(text));
  }
  // Keeps cli.js, the command's path in earlier versions, working.
  writeProgram(`${options.outdir}/cli.js`, 'import "./cli.cjs";\n');
  return Object.keys(metafile.inputs);
}

function writeProgram(path, code) {
  writeFileSync(path, `#!/usr/bin/env node\n${code}`, { mode: 0o755 });
}
