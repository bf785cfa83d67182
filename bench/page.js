// Puts results into the docs and the README.

import { readFileSync, writeFileSync } from "node:fs";
import { format, resolveConfig } from "prettier";
import { table } from "./format.js";
import { BROWSER_WASI_SHIM, LINUXFS, LINUXFS_HOST_DIRECTORY, NODE_WASI, WASM_UTIL } from "./hosts/index.js";

const inRepository = (path) => new URL(`../${path}`, import.meta.url);

/** The parts of the README's tables, by the section that last measured each. A section can then be recorded alone. */
const HEADLINES = inRepository("bench/headlines.json");

const HEADLINE_ROWS = {
  [LINUXFS.id]: "**wasi-linuxfs**, in memory",
  [LINUXFS_HOST_DIRECTORY.id]: "**wasi-linuxfs**, on a host directory",
  [NODE_WASI.id]: "node:wasi, on a host directory",
  [WASM_UTIL.id]: "@tybys/wasm-util, on memfs",
  [BROWSER_WASI_SHIM.id]: "@bjorn3/browser_wasi_shim, in memory",
  pyodide: "**wasi-linuxfs**, [under Pyodide](docs/emscripten.md)",
  memfs: "Emscripten's own MEMFS, under Pyodide",
};

export const readHeadlines = () => JSON.parse(readFileSync(HEADLINES, "utf8"));

/** The table of whole programs, and then that of hosts. */
export function headlineTables() {
  const headlines = Object.values(readHeadlines());
  const programs = headlines.flatMap(({ rows = [] }) => rows);
  const hosts = hostTable(headlines.filter(({ cells }) => cells));
  if (programs.length === 0) return hosts;
  return `${table(programs)}\n\nIn brackets is our time divided by the peer's, so lower is better.\n\n${hosts}`;
}

/** Sections that give the same heading fill one column. A row that nothing has measured is left out. */
function hostTable(columns) {
  const cellsOf = (id) => columns.flatMap(({ heading, cells }) => (id in cells ? [[heading, cells[id]]] : []));
  const rows = Object.entries(HEADLINE_ROWS).filter(([id]) => cellsOf(id).length > 0);
  return table(rows.map(([id, Host]) => ({ Host, ...Object.fromEntries(cellsOf(id)) })));
}

/** Records what the section `name` measured. */
export async function publish(name, { title, page = "docs/performance.md", markdown, chart, headline }) {
  await replaceBlock(page, name, title, markdown);
  if (chart) writeFileSync(inRepository("docs/benchmark.svg"), chart);
  if (headline) {
    writeFileSync(HEADLINES, `${JSON.stringify({ ...readHeadlines(), [name]: headline }, null, 2)}\n`);
    await replaceBlock("README.md", "headlines", "Figures", headlineTables());
  }
}

/** Replaces the text between `<!-- name -->` and `<!-- /name -->`. A block that the page lacks is added at its end. */
async function replaceBlock(page, name, title, markdown) {
  const block = new RegExp(`(?<=<!-- ${name} -->).*(?=<!-- /${name} -->)`, "s");
  let text = readFileSync(inRepository(page), "utf8");
  if (!block.test(text)) text += `\n## ${title}\n\n<!-- ${name} --><!-- /${name} -->\n`;
  const updated = text.replace(block, () => `\n\n${markdown}\n\n`);
  writeFileSync(
    inRepository(page),
    await format(updated, { ...(await resolveConfig(inRepository(page))), parser: "markdown" }),
  );
}
