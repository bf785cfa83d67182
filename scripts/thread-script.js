// Bundles the code of the Workers that run guests, and gives it to the package as the text of "#thread-script". A Worker
// that starts from text needs no file of its own, so users' bundlers need no settings for it.
import { build } from "esbuild";

/** Node runs the text as CommonJS, unless the process was started with --input-type=module. */
const NODE_PRELUDE = `var require = globalThis.require ?? process.getBuiltinModule;
var PARENT_PORT = require("node:worker_threads").parentPort;`;

/** The source of each script, by the name that its text is imported from. */
const SOURCES = { "#thread-script": "src/worker/inside/main.ts", "./thread-script.js": "src/napi/browser/thread.ts" };

export function embedThreadScript(platform, plugins) {
  const loaded = {};
  async function load(path) {
    const { outputFiles } = await build({
      entryPoints: [SOURCES[path]],
      platform,
      plugins,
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
    name: "embed-thread-script",
    setup(bundler) {
      bundler.onResolve(
        { filter: /thread-script/ },
        ({ path }) => SOURCES[path] && { path, namespace: "thread-script" },
      );
      bundler.onLoad({ filter: /./, namespace: "thread-script" }, ({ path }) => (loaded[path] ??= load(path)));
    },
  };
}
