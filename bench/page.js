// Puts results into docs/.

import { readFileSync, writeFileSync } from "node:fs";

const PAGE = new URL("../docs/performance.md", import.meta.url);
const CHART = new URL("../docs/benchmark.svg", import.meta.url);

/** Replaces what stands between `<!-- name -->` and `<!-- /name -->` on the page. */
export function publish(name, { markdown, chart }) {
  const page = readFileSync(PAGE, "utf8");
  const block = new RegExp(`(?<=<!-- ${name} -->).*(?=<!-- /${name} -->)`, "s");
  if (!block.test(page)) throw new Error(`docs/performance.md has no markers for ${name}`);
  writeFileSync(
    PAGE,
    page.replace(block, () => `\n\n${markdown}\n\n`),
  );
  if (chart) writeFileSync(CHART, chart);
}
