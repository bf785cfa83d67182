import { expect, test } from "vitest";
import { scratch } from "../support/scratch.js";
import { compareWithGit } from "./patterns.js";
import { prowl } from "./prowler.js";

test("random patterns hide what git check-ignore ignores", () => {
  expect(compareWithGit(scratch(), 1, 30)).toBeGreaterThan(8);
});

test.each([
  ["in memory", () => ({})],
  ["on a host directory", (disk) => ({ disk })],
  ["on an overlay", (disk) => ({ disk, overlaid: true })],
])("random calls %s neither see nor change a hidden name", (_, place) => {
  const folder = scratch();
  expect(prowl([1, 2], folder, place(folder)).succeeded).toBeGreaterThan(300);
});

test("those calls do find names that are left unhidden", () => {
  expect(() => prowl([1], scratch(), { hide: [".env", "Vault", "*.pem"] })).toThrow(/a hidden (file|byte|name)/);
});
