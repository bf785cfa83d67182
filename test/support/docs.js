import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { REPOSITORY } from "./repository.js";

const pathsIn = (folder) => readdirSync(join(REPOSITORY, folder)).map((name) => `${folder}/${name}`);

const MARKDOWN = [
  "README.md",
  "CONTRIBUTING.md",
  ...pathsIn("docs"),
  ...pathsIn("examples").map((path) => `${path}/README.md`),
].filter((path) => path.endsWith(".md") && existsSync(join(REPOSITORY, path)));

const read = (path) => readFileSync(join(REPOSITORY, path), "utf8");

/** The source files that have an `@example` in a doc comment. */
const SOURCES = readdirSync(join(REPOSITORY, "src"), { recursive: true })
  .map((path) => `src/${path}`)
  .filter((path) => path.endsWith(".ts") && read(path).includes("@example"));

/** Every file whose examples are run. */
export const PAGES = [...MARKDOWN, ...SOURCES];

/** The text of a page. For a source file, that is its doc comments without their stars, each on the line where it was. */
export function textOf(page) {
  return page.endsWith(".ts") ? read(page).replace(/^(?: *\* ?(.*)|.*)$/gm, "$1") : read(page);
}

/** A page's fenced blocks. A `text` block that follows one directly is its `output`. */
export function blocksOf(page) {
  const text = textOf(page);
  return [...text.matchAll(/^```(.*)\n([^]*?)^```\n(?:\n?```text\n([^]*?)^```)?/gm)].map((match) => {
    const [, language, code, output] = match;
    return { language, code, output, line: text.slice(0, match.index).split("\n").length };
  });
}
