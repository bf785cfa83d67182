import { join } from "node:path";
import { expect, test } from "vitest";
import { findPackages } from "../../bench/nodes.js";
import { scratch } from "../support/scratch.js";
import { runRecipe } from "./mocking.js";

const MORE = `
const fs = require("node:fs");

test("every name is mocked", () => {
  for (const name of ["fs", "node:fs"]) expect(require(name)).toBe(require("in-memory").fs);
  for (const name of ["fs/promises", "node:fs/promises"]) expect(require(name)).toBe(fs.promises);
});

test("values and errors belong to the test's realm", async () => {
  fs.writeFileSync("bytes", Uint8Array.of(1, 2));
  files.fromNestedJSON({ nested: { bytes: Uint8Array.of(3).buffer } });
  expect(fs.readFileSync("/nested/bytes")).toStrictEqual(Buffer.of(3));
  expect(await fs.promises.readdir(".")).toStrictEqual(["bytes", "notes.txt"]);
  expect(fs.statSync("bytes").mtime).toBeInstanceOf(Date);
  await expect(readFile("missing")).rejects.toBeInstanceOf(Error);
  expect(() => fs.statSync(1)).toThrow(TypeError);
});

test.each([false, true])("fake timers stall nothing (legacy: %s)", async (legacyFakeTimers) => {
  const { once } = require("node:events");
  jest.useFakeTimers({ legacyFakeTimers });
  jest.resetModules();
  const fs = require("node:fs");
  const [watcher, poller] = [fs.watch("/"), fs.watchFile("/new", { interval: 1 }, () => {})];
  await once(poller, "change");
  const stream = fs.createWriteStream("/new").end("text");
  await Promise.all([once(watcher, "change"), once(poller, "change"), once(stream, "close")]);
  expect([await fs.promises.readFile("/new", "utf8"), jest.getTimerCount()]).toEqual(["text", 0]);
  watcher.close();
  fs.unwatchFile("/new");
  jest.useRealTimers();
});`;

// The second set is the one that test/package installs.
const VERSIONS = [["jest@29.7.0"], ["jest@30.5.2", "jest-environment-jsdom@30.5.2"]];

test.for(VERSIONS)("the recipe for mocking node:fs works in %s", { timeout: 600_000 }, (packages) => {
  const jest = join(findPackages(...packages), "jest/bin/jest.js");
  // An installed package is not transformed, and this one is only linked.
  const config = { cacheDirectory: scratch(), transformIgnorePatterns: ["/node_modules/", "/dist/"] };
  expect(runRecipe("jest", MORE, [jest, "--runInBand", "--json", "--config", JSON.stringify(config)])).toBe(6);
});
