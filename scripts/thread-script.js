// Bundles the code of the Workers that run guests, and gives it to the package as text. A Worker that starts from text
// needs no file of its own, so users' bundlers need no settings for it.
import { resolve } from "node:path";
import { build } from "esbuild";
import { provideBinaries } from "./binaries.js";

/** Node runs the text as CommonJS, unless the process was started with --input-type=module. */
const NODE_PRELUDE = `var require = globalThis.require ?? process.getBuiltinModule;
var PARENT_PORT = require("node:worker_threads").parentPort;`;

const smallFileSystem = {
  name: "small-file-system",
  setup(bundler) {
    const path = resolve("src/worker/inside/file-system.ts");
    bundler.onResolve({ filter: /\/file-system\.js$/ }, () => ({ path, sideEffects: false }));
  },
};

/** By the name that each script's text is imported from. The condition "thread" has it wait to be sent the Wasm. */
const SCRIPTS = {
  "#thread-script": "src/worker/inside/main.ts",
  "./thread-script.js": "src/napi/browser/thread.ts",
};

export function embedThreadScripts(platform, compiled) {
  const loaded = {};
  async function load(path) {
    const { outputFiles } = await build({
      entryPoints: [SCRIPTS[path]],
      platform,
      plugins: [provideBinaries(compiled, "none"), smallFileSystem],
      conditions: ["thread", "module"],
      banner: { js: platform === "node" ? NODE_PRELUDE : "var PARENT_PORT = self;" },
      bundle: true,
      minify: true,
      format: "iife",
      target: "es2022",
      write: false,
      logLevel: "warning",
    });
    return { contents: `export const script = ${JSON.stringify(outputFiles[0].text)};` };
  }
  return {
    name: "embed-thread-scripts",
    setup(bundler) {
      bundler.onResolve(
        { filter: /thread-script/ },
        ({ path }) => SCRIPTS[path] && { path, namespace: "thread-script" },
      );
      bundler.onLoad({ filter: /./, namespace: "thread-script" }, ({ path }) => (loaded[path] ??= load(path)));
    },
  };
}
