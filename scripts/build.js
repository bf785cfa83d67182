// Builds dist/, or with --checked the checking build that tests use. --no-types leaves out the declarations.
//
//   dist/node      CommonJS, and for each entry an ES module that exports the same objects, so there is one copy of each class
//   dist/bundler   The same code as ES modules, for bundlers that target Node and drop what is not used
//   dist/browser   ES modules
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { buildCommand } from "./build-command.js";
import { buildCommonJs } from "./commonjs.js";
import { MANIFEST, entriesFor } from "./entries.js";
import { PART_ENTRIES, embedParts, separateParts } from "./lazy-parts.js";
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

const THREAD_SCRIPTS = {
  node: embedThreadScript("node", [embedBinaries("base64")]),
  browser: embedThreadScript("browser", [embedBinaries("base64")]),
};

function bundlerOptions(outdir, platform) {
  return {
    outdir,
    platform,
    // jco finds its files beside itself, and an addon and its loader must use the same copy of emnapi.
    external: [...Object.keys(MANIFEST.peerDependencies), "#napi-rs-runtime"],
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
    plugins: [embedBinaries(ENCODINGS[platform]), THREAD_SCRIPTS[platform]],
    logLevel: "warning",
  };
}

/** Writes ES modules. Resolves to `{ source, values }` for each entry: its source file and the names that it exports. */
async function bundle(outdir, platform, entryPoints) {
  const { metafile } = await build({ ...bundlerOptions(outdir, platform), entryPoints, metafile: true });
  writeNotices(outdir, Object.keys(metafile.inputs));
  const describe = (name) => ({ source: entryPoints[name], values: metafile.outputs[`${outdir}/${name}.js`].exports });
  return Object.fromEntries(Object.keys(entryPoints).map((name) => [name, describe(name)]));
}

async function bundleForNode(outdir, entryPoints) {
  const options = bundlerOptions(outdir, "node");
  const relative = Object.entries(entryPoints).map(([name, source]) => [name, `./${source}`]);
  const { files, metafile } = await buildCommonJs(entryPoints.index, {
    ...options,
    entryPoints: { ...Object.fromEntries(relative), ...PART_ENTRIES },
    plugins: [...options.plugins, separateParts],
  });
  embedParts(files, "src/fs/file-system.ts");
  mkdirSync(outdir, { recursive: true });
  for (const { path, code } of files) writeFileSync(path, code);
  for (const name of Object.keys(entryPoints)) {
    const names = metafile.outputs[`${outdir}/${name}.cjs`].exports.join(", ");
    writeFileSync(`${outdir}/${name}.js`, `import entry from "./${name}.cjs";\nexport const { ${names} } = entry;\n`);
  }
  writeNotices(outdir, [...Object.keys(metafile.inputs), ...(await buildCommand(options))]);
}

/**
 * Keeps users' bundlers from following the import of jco, which finds its files beside itself and so cannot be bundled.
 * It is done here because the minifier would drop the comments.
 */
function hideJcoFromBundlers(folder) {
  const hidden = 'import(/* webpackIgnore: true */ /* @vite-ignore */ ["@bytecodealliance", "jco"].join("/"))';
  replaceIn(folder, /import\(\s*"@bytecodealliance\/jco"\s*\)/g, hidden);
}

/** esbuild imports some chunks only for their side effects. Ours have none, and users' bundlers warn of such imports. */
const dropBareImports = (folder) => replaceIn(folder, /import\s*"\.\/chunk-\w+\.js";/g, "");

function replaceIn(folder, pattern, replacement) {
  const paths = readdirSync(folder).map((name) => `${folder}/${name}`);
  const found = paths.filter((path) => readFileSync(path, "utf8").search(pattern) >= 0);
  if (found.length === 0) throw new Error(`no file in ${folder} has ${pattern}`);
  for (const path of found) writeFileSync(path, readFileSync(path, "utf8").replace(pattern, replacement));
}

const entryPointsFor = (platform) => Object.fromEntries(entriesFor(platform).map(({ name, source }) => [name, source]));

if (checked) {
  rmSync("build/checked", { recursive: true, force: true });
  await bundle("build/checked", "node", { ...entryPointsFor("node"), index: "test/support/checked-entry.js" });
} else {
  for (const name of ["node", "bundler", "browser"]) rmSync(`dist/${name}`, { recursive: true, force: true });
  const forNode = { ...entryPointsFor("node"), "napi-thread": "src/napi/node-thread.ts" };
  const [node, browser] = await Promise.all([
    bundle("dist/bundler", "node", forNode),
    bundle("dist/browser", "browser", entryPointsFor("browser")),
    bundleForNode("dist/node", forNode),
  ]);
  hideJcoFromBundlers("dist/bundler");
  ["dist/browser", "dist/bundler"].forEach(dropBareImports);
  if (!process.argv.includes("--no-types")) {
    const { buildTypes } = await import("./build-types.js");
    await buildTypes({ ...browser, node: node.index, napi: { ...node.napi, source: "src/napi/index.ts" } });
  }
}
