import { join } from "node:path";
import { expect, test } from "vitest";
import { REPOSITORY } from "../support/repository.js";
import { runRecipe } from "./mocking.js";

const MORE = `
test("every name is mocked, and a host directory is real", async () => {
  for (const mock of [await import("fs"), await import("node:fs")]) expect(mock.default).toBe(fs);
  for (const mock of [await import("fs/promises"), await import("node:fs/promises")]) expect(mock.default).toBe(fs.promises);
  const { hostDirectory } = await import("wasi-linuxfs");
  files.mount("/host", hostDirectory(process.cwd()));
  expect(existsSync("/host/package.json")).toBe(true);
  files.reset();
});`;

test("the recipe for mocking node:fs in Vitest works", () => {
  const args = [join(REPOSITORY, "node_modules/vitest/vitest.mjs"), "run", "--reporter=json"];
  expect(runRecipe("vitest", MORE, args)).toBe(3);
});
