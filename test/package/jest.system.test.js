// Runs the tests in ./jest under Jest, which has a loader and a realm of its own.

import { copyFileSync, cpSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, beforeEach, expect, test } from "vitest";
import { findPackages } from "../../bench/nodes.js";
import { guest } from "../cli/command.js";
import { adapt } from "../support/components.js";
import { nodePath } from "../support/nodes.js";
import { REPOSITORY } from "../support/repository.js";
import { useInstalledPackage } from "./installed.js";

const { app, run } = useInstalledPackage();
let packages;

beforeAll(() => {
  packages = findPackages("jest@30.5.2", "jest-environment-jsdom@30.5.2");
  cpSync(new URL("jest", import.meta.url), app, { recursive: true });
  symlinkSync(join(REPOSITORY, "node_modules/@bytecodealliance"), join(app, "node_modules/@bytecodealliance"));
  // Node had no such function before 20.16.
  writeFileSync(join(app, "old-node.cjs"), "delete process.getBuiltinModule;");
}, 600_000);

beforeEach(async () => {
  const guests = {
    greet: guest("(call $hello)"),
    loop: guest("(loop $ever (br $ever))"),
    trap: guest("unreachable"),
    component: await adapt(guest()),
  };
  for (const [name, path] of Object.entries(guests)) copyFileSync(path, join(app, `${name}.wasm`));
});

test.for([
  ["node", 20, ["--no-experimental-require-module", "--require", "./old-node.cjs"]],
  ["jsdom", 24, []],
])("Jest's %s environment, on Node %i", ([environment, major, flags]) => {
  const config = {
    testEnvironment: join(packages, `jest-environment-${environment}`),
    testMatch: ["**/*.jest.cjs"],
    cacheDirectory: join(app, "cache"),
  };
  const args = [join(packages, "jest/bin/jest.js"), "--runInBand", "--json", "--config", JSON.stringify(config)];
  const report = JSON.parse(run(nodePath(major), [...flags, ...args]));
  expect(report).toMatchObject({ numPassedTestSuites: 2, numFailedTests: 0, numPendingTests: 0 });
});
