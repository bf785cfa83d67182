import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY } from "./repository.js";

const pathsIn = (folder) => readdirSync(join(REPOSITORY, folder)).map((name) => `${folder}/${name}`);

export const PAGES = [
  "README.md",
  ...pathsIn("docs"),
  ...pathsIn("examples").map((path) => `${path}/README.md`),
].filter((path) => path.endsWith(".md") && existsSync(join(REPOSITORY, path)));

/** A page's fenced blocks. A `text` block that follows one directly is its `output`. */
export function blocksOf(page) {
  const text = readFileSync(join(REPOSITORY, page), "utf8");
  return [...text.matchAll(/^```(.*)\n([^]*?)^```\n(?:\n```text\n([^]*?)^```)?/gm)].map((match) => {
    const [, language, code, output] = match;
    return { language, code, output, line: text.slice(0, match.index).split("\n").length };
  });
}
