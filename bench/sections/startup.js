import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { atMost, size, table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";

const PROCESSES = 15;

const FIGURES = [
  { id: "import", label: "import the package", format: time, limit: 30e6 },
  { id: "first", label: "first `FileSystem` and `WASI`", format: time },
  { id: "further", label: "each further pair: time", format: time, limit: 1e6 },
  { id: "core", label: "each further pair: core memory", format: size, limit: 512 * 1024 },
  { id: "rss", label: "each further pair: RSS", format: size, limit: 512 * 1024 },
  { id: "bundle", label: "browser bundle, gzipped", format: size, limit: 60 * 1024 },
];

export const title = "Start-up";

export function measure({ nodes }) {
  const bundle = gzippedBundleSize();
  const results = takeTurns(nodes, PROCESSES, (node) => ({ ...probe(node, "startup"), bundle }));
  const rows = FIGURES.map(({ id, label, format, limit }) => {
    const values = nodes.map((node) => results.get(node)[id]);
    return {
      Cost: label,
      ...Object.fromEntries(nodes.map((node, index) => [node.label, format(values[index])])),
      Target: limit && atMost(Math.max(...values), limit, format),
    };
  });
  return { markdown: table(rows) };
}

/** Every export of the browser entry, with the core, as a user's bundler would pack it. */
function gzippedBundleSize() {
  const { outputFiles } = buildSync({
    stdin: { contents: 'export * from "wasi-linuxfs";', resolveDir: fileURLToPath(new URL(".", import.meta.url)) },
    platform: "browser",
    format: "esm",
    bundle: true,
    minify: true,
    write: false,
  });
  return gzipSync(outputFiles[0].contents).length;
}
