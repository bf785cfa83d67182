import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY } from "./repository.js";

const docs = readdirSync(join(REPOSITORY, "docs")).filter((name) => name.endsWith(".md"));
export const PAGES = ["README.md", ...docs.map((name) => `docs/${name}`)];

/** A page's fenced blocks. A `text` block that follows one directly is its `output`. */
export function blocksOf(page) {
  const text = readFileSync(join(REPOSITORY, page), "utf8");
  return [...text.matchAll(/^```(.*)\n([^]*?)^```\n(?:\n```text\n([^]*?)^```)?/gm)].map((match) => {
    const [, language, code, output] = match;
    return { language, code, output, line: text.slice(0, match.index).split("\n").length };
  });
}
