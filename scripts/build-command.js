// Bundles the command apart from the library, so that it starts quickly. All that a plain run needs is in one file. The
// format is CommonJS, since starting the ES module loader adds as much as a tenth to Node's own start-up time.

import { writeFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { buildCommonJs } from "./commonjs.js";

/**
 * The command always passes `options.fs`, so preopens.ts never needs `hostDirectory`. Stubbing the import keeps that code
 * from being loaded until a directory is mounted.
 */
const withoutHostPreopens = {
  name: "without-host-preopens",
  setup(bundler) {
    bundler.onResolve({ filter: /^#host$/ }, ({ importer }) =>
      importer.endsWith("preopens.ts") ? { path: resolve("src/stores/host/absent.ts") } : undefined,
    );
  },
};

/** Resolves to the paths of the files that were bundled. */
export async function buildCommand(options) {
  const { files, metafile } = await buildCommonJs("src/cli/main.ts", {
    ...options,
    entryPoints: { cli: "#main" },
    chunkNames: "cli-[hash]",
    plugins: [...options.plugins, withoutHostPreopens],
    minify: true,
    lineLimit: 0,
  });
  for (const { path, code } of files) (basename(path) === "cli.cjs" ? writeProgram : writeFileSync)(path, code);
  // Keeps cli.js, the command's path in earlier versions, working.
  writeProgram(`${options.outdir}/cli.js`, 'import "./cli.cjs";\n');
  return Object.keys(metafile.inputs);
}

function writeProgram(path, code) {
  writeFileSync(path, `#!/usr/bin/env node\n${code}`, { mode: 0o755 });
}
