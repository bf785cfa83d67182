// The command is bundled apart from the library, in the shape that Node starts most quickly: CommonJS, since starting
// the loader of ES modules costs as much as a tenth of Node's own start, with all that a plain run needs in one file.

import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { build, transform } from "esbuild";

/**
 * esbuild makes a chunk for each set of lazy modules that share some code. If every lazy module imports the main one,
 * the same set shares all that the main one needs, so that lands in one chunk.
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
    // The command always gives a guest its filesystem, so host directories can wait until one is mounted.
    bundler.onResolve({ filter: /^#host$/ }, ({ importer }) =>
      importer.endsWith("preopens.ts") ? { path: resolve("src/stores/host/absent.ts") } : undefined,
    );
  },
};

/** esbuild splits only ES modules, so each chunk is converted afterwards. */
async function toCommonJs(source) {
  const text = source.replace(/\bimport\(("\.\/[^"]+")\)/g, "Promise.resolve(require($1))");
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
    entryPoints: { cli: "#main" },
    chunkNames: "cli-[hash]",
    outExtension: { ".js": ".cjs" },
    plugins: [...options.plugins, oneMainChunk],
    lineLimit: 0,
    write: false,
  });
  for (const { path, text } of outputFiles) {
    writeFileSync(path, await toCommonJs(text), { mode: text.startsWith("#!") ? 0o755 : 0o644 });
  }
  // The command's path in earlier versions.
  writeFileSync(`${options.outdir}/cli.js`, '#!/usr/bin/env node\nimport "./cli.cjs";\n', { mode: 0o755 });
}
