// Builds dist/, or with --checked the checking build that tests use. --no-types leaves out the declarations.
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { buildCommand } from "./build-command.js";
import { MANIFEST, entriesFor } from "./entries.js";
import { writeNotices } from "./notices.js";
import { embedThreadScript } from "./thread-script.js";
import { cachedWasm } from "./wasm-cache.js";

const checked = process.argv.includes("--checked");
const { binaries, storeRoutes } = await cachedWasm(checked);

/** How the Wasm is embedded in JavaScript. Base64 is quicker to decode, and Latin-1 is smaller once gzipped. */
const ENCODINGS = { node: "base64", browser: "latin1" };

/** Wasm's commonest bytes are control characters, which take escapes. Flipping these bits makes them digits. */
const LATIN1_MASK = 0x30;
/** The header stays as it is, so that a reader of the bundle can tell that this is Wasm. */
const HEADER_SIZE = 8;

function embedBinaries(encoding) {
  const mask = encoding === "latin1" ? LATIN1_MASK : 0;
  const toText = (bytes) =>
    Buffer.from(bytes.map((byte, at) => (at < HEADER_SIZE ? byte : byte ^ mask))).toString(encoding);
  const texts = Object.entries(binaries).map(([name, bytes]) => [name, toText(bytes)]);
  const lines = [["encoding", encoding], ["mask", mask], ["storeRoutes", storeRoutes], ...texts].map(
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

function bundlerOptions(outdir, platform) {
  return {
    outdir,
    platform,
    // jco finds its files beside itself, and an addon and its loader must use the same copy of emnapi.
    external: Object.keys(MANIFEST.peerDependencies),
    // minimatch reads this variable as it loads, which Deno would ask the user to allow.
    define: { "process.env.__MINIMATCH_TESTING_PLATFORM__": "undefined" },
    bundle: true,
    splitting: true,
    // A page may load these files without a bundler, so they are fully minified. Node's files keep their identifiers for
    // stack traces, and lose white space, which makes them quicker to import.
    ...(platform === "browser"
      ? { minify: true }
      : !checked && { minifyWhitespace: true, minifySyntax: true, lineLimit: 200 }),
    format: "esm",
    target: "es2022",
    plugins: [embedBinaries(ENCODINGS[platform]), embedThreadScript(platform, [embedBinaries("base64")])],
    logLevel: "warning",
  };
}

/**
 * Resolves to `{ source, values }` for each entry: its source file and the names that it exports. `bundleMore` adds to
 * `outdir`, and gives the paths of what it has bundled.
 */
async function bundle(outdir, platform, entryPoints, bundleMore = async () => []) {
  rmSync(outdir, { recursive: true, force: true });
  const { metafile } = await build({ ...bundlerOptions(outdir, platform), entryPoints, metafile: true });
  writeNotices(outdir, [...Object.keys(metafile.inputs), ...(await bundleMore(bundlerOptions(outdir, platform)))]);
  const describe = (name) => ({ source: entryPoints[name], values: metafile.outputs[`${outdir}/${name}.js`].exports });
  return Object.fromEntries(Object.keys(entryPoints).map((name) => [name, describe(name)]));
}

/**
 * Keeps users' bundlers from following the import of jco, which finds its files beside itself and so cannot be bundled.
 * It is done here because the minifier would drop the comments.
 */
function hideJcoFromBundlers(folder) {
  const plain = 'import("@bytecodealliance/jco")';
  const file = readdirSync(folder)
    .map((name) => `${folder}/${name}`)
    .find((path) => readFileSync(path, "utf8").includes(plain));
  if (!file) throw new Error(`no file in ${folder} has ${plain}`);
  const hidden = 'import(/* webpackIgnore: true */ /* @vite-ignore */ ["@bytecodealliance", "jco"].join("/"))';
  writeFileSync(file, readFileSync(file, "utf8").replaceAll(plain, hidden));
}

/** esbuild imports some chunks only for their side effects. Ours have none, and users' bundlers warn of such imports. */
function dropBareImports(folder) {
  for (const path of readdirSync(folder).map((name) => `${folder}/${name}`)) {
    writeFileSync(path, readFileSync(path, "utf8").replaceAll(/import"\.\/chunk-\w+\.js";/g, ""));
  }
}

const entryPointsFor = (platform) => Object.fromEntries(entriesFor(platform).map(({ name, source }) => [name, source]));

if (checked) {
  await bundle("build/checked", "node", { ...entryPointsFor("node"), index: "test/support/checked-entry.js" });
} else {
  const node = await bundle(
    "dist/node",
    "node",
    {
      ...entryPointsFor("node"),
      "napi-thread": "src/napi/node-thread.ts",
    },
    buildCommand,
  );
  hideJcoFromBundlers("dist/node");
  const browser = await bundle("dist/browser", "browser", entryPointsFor("browser"));
  dropBareImports("dist/browser");
  if (!process.argv.includes("--no-types")) {
    const { buildTypes } = await import("./build-types.js");
    await buildTypes({ ...browser, node: node.index, napi: { ...node.napi, source: "src/napi/index.ts" } });
  }
}
