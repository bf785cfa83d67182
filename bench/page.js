// Puts results into the docs.

import { readFileSync, writeFileSync } from "node:fs";

const PAGE = new URL("../docs/performance.md", import.meta.url);
const CHART = new URL("../docs/benchmark.svg", import.meta.url);

/** Replaces the text between `<!-- name -->` and `<!-- /name -->`. A section that the page lacks is added at its end. */
export function publish(name, { title, markdown, chart }) {
  const block = new RegExp(`(?<=<!-- ${name} -->).*(?=<!-- /${name} -->)`, "s");
  let page = readFileSync(PAGE, "utf8");
  if (!block.test(page)) page += `\n## ${title}\n\n<!-- ${name} --><!-- /${name} -->\n`;
  writeFileSync(
    PAGE,
    page.replace(block, () => `\n\n${markdown}\n\n`),
  );
  if (chart) writeFileSync(CHART, chart);
}
