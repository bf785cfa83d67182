// Builds dist/, or with --checked the checking build that tests use. --no-types leaves out the declarations.
//
//   dist/node      CommonJS, and ES modules that export the same objects, so that there is one copy of each class
//   dist/bundler   The same code as ES modules, for bundlers that target Node and drop what is not used
//   dist/browser   ES modules
//   dist/workerd   The same, with the Wasm in files of its own
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import { provideBinaries, writeBinaries } from "./binaries.js";
import { buildCommand } from "./build-command.js";
import { workerdOptions } from "./build-workerd.js";
import { buildCommonJs } from "./commonjs.js";
import { MANIFEST, entriesFor } from "./entries.js";
import { PART_ENTRIES, deferParts, separateParts } from "./lazy-parts.js";
import { writeNotices } from "./notices.js";
import { embedThreadScripts } from "./thread-script.js";
import { cachedWasm } from "./wasm-cache.js";

const checked = process.argv.includes("--checked");
const WASM = checked
  ? { node: await cachedWasm("checked") }
  : { node: await cachedWasm("fast"), browser: await cachedWasm("small") };

const THREAD_SCRIPTS = {
  node: embedThreadScripts("node", WASM.node),
  browser: embedThreadScripts("browser", WASM.browser),
};

/** esbuild fails to import names from another chunk for a namespace that has them by `export *`. A copy needs none. */
const copyConstants = {
  name: "copy-constants",
  setup(bundler) {
    const copy = { contents: readFileSync("assembly/abi/linux.ts"), loader: "ts" };
    bundler.onLoad({ filter: /src.base.constants\.ts$/ }, () => copy);
  },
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
    plugins: [
      provideBinaries(WASM[platform], platform === "node" ? "base64" : "packed"),
      THREAD_SCRIPTS[platform],
      copyConstants,
    ],
    logLevel: "warning",
  };
}

/**
 * A user's bundler can drop a whole chunk, but in the others it keeps each statement that might have an effect. These
 * entries are not shipped. They make esbuild give each export of the main entry chunks that hold only what it needs.
 */
const CUTS = {
  "cut-fs": "src/fs/file-system.ts",
  "cut-wasi": "src/wasi/preview1/wasi.ts",
  "cut-overlay": "src/stores/overlay.ts",
  "cut-recover": "src/stores/journal/recover.ts",
  "cut-store": "src/stores/node-fs/index.ts",
};

/** Writes ES modules. Resolves to `{ source, values }` for each entry: its source file and the names that it exports. */
async function bundle(outdir, platform, { entryPoints, plugins = [], ...overrides }) {
  const options = { ...bundlerOptions(outdir, platform), ...overrides, metafile: true };
  options.plugins.unshift(...plugins);
  const { metafile } = await build({ ...options, entryPoints: { ...entryPoints, ...CUTS } });
  for (const name of Object.keys(CUTS)) rmSync(`${outdir}/${name}.js`);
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
  deferParts(files, "src/fs/file-system.ts");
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
  const paths = readdirSync(folder)
    .filter((name) => name.endsWith(".js"))
    .map((name) => `${folder}/${name}`);
  const found = paths.filter((path) => readFileSync(path, "utf8").search(pattern) >= 0);
  if (found.length === 0) throw new Error(`no file in ${folder} has ${pattern}`);
  for (const path of found) writeFileSync(path, readFileSync(path, "utf8").replace(pattern, replacement));
}

const entryPointsFor = (platform) => Object.fromEntries(entriesFor(platform).map(({ name, source }) => [name, source]));

if (checked) {
  rmSync("build/checked", { recursive: true, force: true });
  const entryPoints = { ...entryPointsFor("node"), index: "test/support/checked-entry.js" };
  await bundle("build/checked", "node", { entryPoints });
} else {
  for (const name of ["node", "bundler", "browser", "workerd"])
    rmSync(`dist/${name}`, { recursive: true, force: true });
  const forNode = { ...entryPointsFor("node"), "napi-thread": "src/napi/node-thread.ts" };
  const [node, browser] = await Promise.all([
    bundle("dist/bundler", "node", { entryPoints: forNode }),
    bundle("dist/browser", "browser", { entryPoints: entryPointsFor("browser") }),
    bundleForNode("dist/node", forNode),
    bundle("dist/workerd", "browser", workerdOptions(WASM.browser, entryPointsFor("browser"))),
  ]);
  writeBinaries("dist/workerd", WASM.browser);
  hideJcoFromBundlers("dist/bundler");
  ["dist/browser", "dist/bundler", "dist/workerd"].forEach(dropBareImports);
  if (!process.argv.includes("--no-types")) {
    const { buildTypes } = await import("./build-types.js");
    await buildTypes({ ...browser, node: node.index, napi: { ...node.napi, source: "src/napi/index.ts" } });
  }
}
