import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect } from "vitest";
import { blocksOf } from "../support/docs.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

/**
 * Runs the block of docs/node-fs.md that is marked with `runner`, followed by `more`, in a project of its own. `args` are
 * for Node, and must make the runner print a report in JSON. Returns how many tests passed.
 */
export function runRecipe(runner, more, args) {
  const folder = scratch();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(REPOSITORY, join(folder, "node_modules/wasi-linuxfs"));
  symlinkSync(join(REPOSITORY, "node_modules/vitest"), join(folder, "node_modules/vitest"));
  const { code } = blocksOf("docs/node-fs.md").find(({ language }) => language === `js ${runner}`);
  writeFileSync(join(folder, "package.json"), "{}");
  writeFileSync(join(folder, "recipe.test.js"), code + more);
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8" });
  expect(status, stdout + stderr).toBe(0);
  expect(readdirSync(folder).sort()).toEqual(["node_modules", "package.json", "recipe.test.js"]);
  return JSON.parse(stdout).numPassedTests;
}
