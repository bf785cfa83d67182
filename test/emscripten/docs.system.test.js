// Runs the examples that are marked "js emscripten". ../docs.test.js runs the rest.
import { execFileSync } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { blocksOf, PAGES } from "../support/docs.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";
import { folderOf, VERSIONS } from "./programs.js";

const EXAMPLES = PAGES.flatMap((page) => blocksOf(page).map((block) => ({ page, ...block }))).filter(
  ({ language }) => language === "js emscripten",
);

test.each(EXAMPLES)("the program in $page at line $line prints what the page says", ({ code, output }) => {
  const cwd = scratch();
  for (const name of ["wasi-linuxfs", ...Object.keys(VERSIONS).filter((name) => code.includes(`"${name}"`))]) {
    const link = join(cwd, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(name in VERSIONS ? folderOf(name) : REPOSITORY, link);
  }
  writeFileSync(join(cwd, "example.mjs"), code);
  expect(execFileSync(process.execPath, ["example.mjs"], { cwd, encoding: "utf8" })).toBe(output ?? "");
});
