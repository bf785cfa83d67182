// The package as a user gets it: packed, installed in an empty folder, run and type-checked.

import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { pythonPath } from "./support/guests.js";
import { REPOSITORY } from "./support/repository.js";
import { scratch } from "./support/scratch.js";

const TSC = createRequire(import.meta.url).resolve("typescript/bin/tsc");

const CONSUMER = `
import { constants, FileSystem, WASI } from "wasi-linuxfs";
import { loadTar, saveTar } from "wasi-linuxfs/tar";

const fs = new FileSystem({ maxBytes: 1 << 20 });
fs.process().mkdirat(constants.AT_FDCWD, "/work", 0o755);
await loadTar(new FileSystem(), saveTar(fs));
new WASI({ version: "preview1", fs, preopens: { "/": "/" } }).close();
// @ts-expect-error The types are real, not \`any\`.
fs.process().unlinkat("/work");
`;

const folder = scratch(afterAll);
const app = join(folder, "app");

function run(command, args, cwd = app) {
  // What `npm test` exports would point the inner npm at this repository.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/i.test(name)));
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: "utf8" });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

beforeAll(() => {
  mkdirSync(app);
  // Packing runs "prepare", which would rebuild dist/ under the other tests. So a copy without it is packed.
  const copy = join(folder, "copy");
  const manifest = JSON.parse(readFileSync(join(REPOSITORY, "package.json"), "utf8"));
  for (const name of [...manifest.files, "LICENSE"])
    cpSync(join(REPOSITORY, name), join(copy, name), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  run("npm", ["pack", "--offline"], copy);

  writeFileSync(join(app, "package.json"), '{ "type": "module" }');
  run("npm", ["install", "--offline", "--no-audit", join(copy, `${manifest.name}-${manifest.version}.tgz`)]);
});

test("npx runs CPython", () => {
  const code = "import os; open('/tmp/a', 'w').close(); print(os.listdir('/tmp'))";
  expect(run("npx", ["--offline", "wasi-linuxfs", "run", pythonPath, "-c", code])).toBe("['a']\n");
});

test("the library imports", () => {
  const code =
    "import { FileSystem } from 'wasi-linuxfs'; console.log(FileSystem.fromJSON({ '/a': '' }).readdirSync('/'))";
  expect(run(process.execPath, ["--input-type=module", "-e", code])).toBe("[ 'a' ]\n");
});

test.each([
  ["Node", ["--module", "nodenext", "--types", "node", "--typeRoots", join(REPOSITORY, "node_modules/@types")]],
  ["a bundler, without Node's types", ["--module", "preserve"]],
])("the types resolve for %s", (_, flags) => {
  writeFileSync(join(app, "consumer.ts"), CONSUMER);
  expect(run(process.execPath, [TSC, "--noEmit", "--strict", "--target", "es2022", ...flags, "consumer.ts"])).toBe("");
});
