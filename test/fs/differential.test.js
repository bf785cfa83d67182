import { expect, test } from "vitest";
import { scratch } from "../support/scratch.js";
import { canCompare, compare } from "./differential/compare.js";

test.runIf(canCompare).each([
  [1, "directories and files"],
  [2, "directories and files"],
  [3, "directories and files"],
  [4, "a whole tree"],
])("seed %i: random calls in all three styles act as on node:fs, for watchers of %s too", async (seed, watched) => {
  const { calls, errors, events } = await compare(scratch(), seed, 200, { recursive: watched === "a whole tree" });
  expect(calls - errors).toBeGreaterThan(50);
  expect(events).toBeGreaterThan(20);
});

test.runIf(canCompare).each([5, 6])("seed %i: so do the asynchronous calls on a store that waits", async (seed) => {
  const { calls, errors, events } = await compare(scratch(), seed, 120, { waits: true });
  expect(calls - errors).toBeGreaterThan(30);
  expect(events).toBeGreaterThan(10);
});
