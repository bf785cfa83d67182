// The parts of dist/node that are compiled only when they are first used: see scripts/lazy-parts.js.

import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PART_ENTRIES } from "../../scripts/lazy-parts.js";
import { runOnNode } from "../support/nodes.js";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

const PARTS = Object.keys(PART_ENTRIES).map((name) => `./${name}.cjs`);

function valueOf(source) {
  const flags = ["--disallow-code-generation-from-strings", "-p"];
  const { stdout, stderr } = runOnNode(process.execPath, [...flags, `JSON.stringify((() => { ${source} })())`]);
  expect(stderr).toBe("");
  return JSON.parse(stdout);
}

test("a guest in memory needs none of them, and each can be the first to load", () => {
  const counts = valueOf(`
    const vm = require("node:vm"), { compileFunction } = vm;
    let compiled = 0;
    vm.compileFunction = (...args) => (compiled++, compileFunction(...args));
    const { FileSystem, WASI } = require("wasi-linuxfs");
    new WASI({ fs: new FileSystem(), preopens: { "/": "/" } }).getImportObject();
    const inMemory = compiled;
    for (const part of ${JSON.stringify(PARTS)}) {
      for (const path in require.cache) delete require.cache[path];
      require("./dist/node/" + part);
    }
    return [inMemory, compiled >= ${PARTS.length}];`);
  expect(counts).toEqual([0, true]);
});

test("they load when the package's files are gone, and it has been dropped from the cache", () => {
  const [copy, folder] = [scratch(), scratch()];
  cpSync(join(REPOSITORY, "dist/node"), copy, { recursive: true });
  const names = valueOf(`
    const { FileSystem, Overlay, hostDirectory } = require(${JSON.stringify(join(copy, "index.cjs"))});
    require("node:fs").rmSync(${JSON.stringify(copy)}, { recursive: true });
    for (const path in require.cache) delete require.cache[path];
    const [fs, overlay] = [new FileSystem({ shared: true }), new Overlay(hostDirectory(${JSON.stringify(folder)}))];
    fs.mount("/w", overlay);
    fs.fromJSON({ "/w/made": "" });
    overlay.apply();
    return require("node:fs").readdirSync(${JSON.stringify(folder)});`);
  expect(names).toEqual(["made"]);
});
