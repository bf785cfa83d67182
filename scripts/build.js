// Builds dist/, or with --checked the checking build that tests use. --no-types leaves out the declarations.
import { execFileSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { build } from "esbuild";
import { cachedWasm } from "./wasm-cache.js";

const checked = process.argv.includes("--checked");
const binaries = await cachedWasm(checked);

/** Base64 is the quicker to parse and decode, but hides the repeats from gzip. */
const ENCODINGS = { node: "base64", browser: "latin1" };

function embedBinaries(encoding) {
  const texts = Object.entries(binaries).map(([name, bytes]) => [name, Buffer.from(bytes).toString(encoding)]);
  const lines = [["encoding", encoding], ...texts].map(
    ([name, text]) => `export const ${name} = ${JSON.stringify(text)};`,
  );
  return {
    name: "embed-binaries",
    setup(bundler) {
      bundler.onResolve({ filter: /^#binaries$/ }, ({ path }) => ({ path, namespace: "wasm" }));
      bundler.onLoad({ filter: /./, namespace: "wasm" }, () => ({ contents: lines.join("\n") }));
    },
  };
}

function bundle(outdir, platform, entryPoints) {
  rmSync(outdir, { recursive: true, force: true });
  return build({
    entryPoints,
    outdir,
    platform,
    packages: platform === "node" ? "external" : "bundle",
    bundle: true,
    splitting: true,
    // A page may load these files as they are. In Node less text is quicker to import, but stack traces keep their names.
    ...(platform === "browser"
      ? { minify: true }
      : !checked && { minifyWhitespace: true, minifySyntax: true, lineLimit: 200 }),
    format: "esm",
    target: "es2022",
    plugins: [embedBinaries(ENCODINGS[platform])],
    logLevel: "warning",
  });
}

/** The entries that Node and browsers both have. Each is named in package.json's "exports" too. */
const ENTRIES = Object.fromEntries(
  Object.entries({
    fs: "src/fs/node/index.ts",
    preview2: "src/wasi/preview2/index.ts",
    preview3: "src/wasi/preview3/index.ts",
    tar: "src/tar/index.ts",
    worker: "src/worker/index.ts",
  }).filter(([, path]) => existsSync(path)),
);

if (checked) {
  await bundle("build/checked", "node", { index: "test/support/checked-entry.js" });
} else {
  await bundle("dist/node", "node", { ...ENTRIES, index: "src/node.ts", cli: "src/cli/main.ts" });
  await bundle("dist/browser", "browser", { ...ENTRIES, index: "src/index.ts", browser: "src/browser/index.ts" });
}

if (!checked && !process.argv.includes("--no-types")) {
  rmSync("dist/types", { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "--emitDeclarationOnly", "--noCheck"], { stdio: "inherit" });
}
