// What makes dist/workerd differ from dist/browser: its Wasm is in files, and what cannot work there is refused.

import { provideBinaries } from "./binaries.js";

/** The export of each entry that src/base/workerd.ts replaces. */
const REFUSED = {
  napi: "withNapi",
  plugin: "compile",
  preview2: "loadComponent",
  preview3: "loadComponent",
  worker: "run",
};

/** Options for esbuild. `sources` has the source file of each entry. */
export function workerdOptions(compiled, sources) {
  const refuse = {
    name: "refuse",
    setup(bundler) {
      bundler.onResolve({ filter: /^#refusing\// }, ({ path }) => ({
        path: path.split("/")[1],
        namespace: "refusing",
      }));
      bundler.onLoad({ filter: /./, namespace: "refusing" }, ({ path }) => {
        const rest = path.startsWith("preview") ? `export * from "./${sources[path]}";` : "";
        return { contents: `${rest} export { ${REFUSED[path]} } from "./src/base/workerd.ts";`, resolveDir: "." };
      });
    },
  };
  const refusing = Object.keys(REFUSED).map((name) => [name, `#refusing/${name}`]);
  return {
    entryPoints: { ...sources, ...Object.fromEntries(refusing) },
    plugins: [provideBinaries(compiled, "files"), refuse],
    inject: ["src/io/platform/workerd-globals.ts"],
    conditions: ["workerd", "module"],
  };
}
