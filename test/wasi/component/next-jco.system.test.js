// jco itself still asks for jco-transpile 0.24. This runs the quick tests of components again, on Node 24, in a copy of the
// repository in which jco gets jco-transpile 0.25, as it would from an `overrides` entry.

import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { nodePath } from "../../support/nodes.js";
import { REPOSITORY } from "../../support/repository.js";
import { scratch } from "../../support/scratch.js";
import { HOARDERS } from "./built-ins.js";

const SCOPE = "node_modules/@bytecodealliance";
const copy = scratch(afterAll);

function useTranspiler(folder) {
  rmSync(join(copy, SCOPE, "jco-transpile"));
  symlinkSync(join(REPOSITORY, folder), join(copy, SCOPE, "jco-transpile"));
}

function node(args, variables = {}) {
  const env = { ...process.env, ...variables, PATH: dirname(nodePath(24)) + delimiter + process.env.PATH };
  const { status, stdout, stderr } = spawnSync(nodePath(24), args, { cwd: copy, env, encoding: "utf8" });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

beforeAll(() => {
  const take = (path) => cpSync(join(REPOSITORY, path), join(copy, path), { recursive: true });
  const link = (path) => symlinkSync(join(REPOSITORY, path), join(copy, path));
  const within = (folder) => readdirSync(join(REPOSITORY, folder)).map((name) => join(folder, name));
  for (const path of within(".")) if (![".git", "node_modules"].includes(path)) take(path);
  mkdirSync(join(copy, SCOPE), { recursive: true });
  for (const path of within("node_modules")) if (path !== SCOPE && !path.includes(".vite")) link(path);
  // Node looks for a package's dependencies from where it really is, so jco cannot be a link.
  for (const path of within(SCOPE)) (path === join(SCOPE, "jco") ? take : link)(path);
});

test("the command's cache keeps what the two transpilers made apart", () => {
  const cache = scratch();
  for (const folder of [join(SCOPE, "jco-transpile"), "node_modules/jco-transpile-0.25"]) {
    useTranspiler(folder);
    node(["dist/node/cli.js", "run", "--invoke", "repeat", HOARDERS.streamNew, "1"], { XDG_CACHE_HOME: cache });
  }
  expect(readdirSync(join(cache, "wasi-linuxfs"))).toHaveLength(2);
});

test("the tests of components pass on jco-transpile 0.25", { timeout: 900_000 }, () => {
  useTranspiler("node_modules/jco-transpile-0.25");
  const version = 'import("./test/support/components.js").then((support) => console.log(support.TRANSPILER_VERSION))';
  expect(node(["-e", version])).toMatch(/^0\.25\./);
  const filters = ["wasi/component/", "wasi/preview2/", "wasi/preview3/"];
  node(["node_modules/vitest/vitest.mjs", "run", "--project=quick", ...filters]);
});
