import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { compileC } from "../../test/support/guests.js";
import { ratio, size, table, time } from "../format.js";
import { probe, takeTurns } from "../measure.js";

const PROCESSES = 15;
const COMMAND = fileURLToPath(new URL("../../dist/node/cli.cjs", import.meta.url));

const FIGURES = [
  { id: "import", label: "import the package", format: time },
  { id: "first", label: "first `FileSystem` and `WASI`", format: time },
  { id: "further", label: "each further pair: time", format: time },
  { id: "core", label: "each further pair: core memory", format: size },
  { id: "rss", label: "each further pair: RSS", format: size },
  { id: "bundle", label: "browser bundle, gzipped", format: size },
  { id: "leanBundle", label: "the same with only `WASI` and `FileSystem`", format: size },
  { id: "runBundle", label: "what `run` adds to that", format: size },
  { id: "bare", label: "`node -e 0`", format: time },
  { id: "command", label: "the command, with a guest that does nothing", format: time },
  { id: "commandCost", label: "the command, against `node -e 0`", format: ratio },
];

export const title = "Start-up";
export const everyNode = true;

export const method = `
Medians of ${PROCESSES} fresh processes, each of which makes and keeps 200 further pairs. The bundle is every export of
\`wasi-linuxfs\` with the core, minified by esbuild. The other entries come on top for those who import them.

The command and \`node -e 0\` run with an empty environment, since a variable such as \`NODE_EXTRA_CA_CERTS\` can double
Node's own start.`;

export async function measure({ nodes }) {
  const lean = 'export { WASI, FileSystem } from "wasi-linuxfs";';
  const bundles = { bundle: gzippedBundleSize('export * from "wasi-linuxfs";'), leanBundle: gzippedBundleSize(lean) };
  bundles.runBundle = gzippedBundleSize(`${lean} export { run } from "wasi-linuxfs/worker";`) - bundles.leanBundle;
  const guest = await compileC(new URL("../probes/nothing.c", import.meta.url));
  const results = takeTurns(nodes, PROCESSES, (node) => {
    const [bare, command] = [
      ["-e", "0"],
      [COMMAND, "run", guest],
    ].map((args) => timeProcess(node, args));
    return { ...probe(node, "startup"), ...bundles, bare, command, commandCost: command / bare };
  });
  const rows = FIGURES.map(({ id, label, format }) => {
    const values = nodes.map((node) => results.get(node)[id]);
    return {
      Cost: label,
      ...Object.fromEntries(nodes.map((node, index) => [node.label, format(values[index])])),
    };
  });
  return { markdown: table(rows) };
}

function timeProcess(node, args) {
  const start = performance.now();
  execFileSync(node.path, args, { env: {}, stdio: "ignore" });
  return (performance.now() - start) * 1e6;
}

/** Exports of the browser entry, with the core, as a user's bundler would pack them. */
function gzippedBundleSize(contents) {
  const { outputFiles } = buildSync({
    stdin: {
      contents,
      resolveDir: fileURLToPath(new URL(".", import.meta.url)),
    },
    platform: "browser",
    format: "esm",
    bundle: true,
    minify: true,
    write: false,
  });
  return gzipSync(outputFiles[0].contents).length;
}
