// The rewriter on engines that know more than Node 20, and on inputs that take seconds.

import { describe, expect, test } from "vitest";
import { CodeReader } from "#checked";
import { launchChromium, skipWithoutChromium } from "../support/browser.js";
import { evalOnNode, runOnNode } from "../support/nodes.js";
import { PROBE, misread, probeEngine } from "./opcodes.js";

function resultOf({ status, stdout, stderr }) {
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return JSON.parse(stdout);
}

/** The value of `expression` on Node 24, where it can use all that `files` export. */
function onNode24(files, expression) {
  const imports = files.map((file) => `Object.assign(globalThis, await import("./test/program/${file}.js"));`);
  return resultOf(evalOnNode(24, `${imports.join("")} console.log(JSON.stringify(${expression}));`));
}

describe("on Node 24", () => {
  test("each instruction is read to the engine's length", () => {
    const found = onNode24(["opcodes"], "probeEngine(PROBE)");
    expect(found.length).toBeGreaterThan(550);
    expect(misread(found, CodeReader)).toEqual([]);
  });

  test("padded and mutated modules stay valid, and stop", () => {
    const each = "(seed) => [paddings(seed), mutants(seed, 1, 1000)].map(checkMutants)";
    expect(Math.min(...onNode24(["mutants"], `await seedModule(true).then(${each})`))).toBeGreaterThan(150);
  });

  test.for([
    ["memories", "compareBulk(types, 80)"],
    ["tables", "compareTables(types, 20)"],
  ])("long fills and copies are right in 64-bit %s, and between two", ([, compare]) => {
    const all = JSON.stringify([["i64"], ["i32", "i32"], ["i64", "i32"], ["i32", "i64"]]);
    expect(onNode24(["bulk"], `await Promise.all(${all}.map((types) => ${compare}))`)).toHaveLength(4);
  });

  test("each slow guest pays for its work", () => {
    const guests = "[ALWAYS_STOPPED, STOPPED_BY_ALL, IMPORTERS, NEWER].flatMap(Object.values)";
    const checked = onNode24(
      ["slow-guests", "stopping"],
      `await Promise.all(${guests}.map((each) => checkStops(each, "all")))`,
    );
    expect(checked.length).toBeGreaterThan(30);
  });

  test("generated modules stay valid, compute the same, and stop", () => {
    const { invalid, observations, lateness } = onNode24(["generated"], "await fuzzGenerated(1, 5)");
    expect(invalid).toBe(0);
    expect(observations).toBeGreaterThan(100);
    expect(lateness.length).toBeGreaterThan(0);
  });
});

test.skipIf(skipWithoutChromium())("each instruction that Chromium accepts is read to its length", async () => {
  const browser = await launchChromium();
  try {
    const found = await (await browser.newPage()).evaluate(probeEngine, PROBE);
    expect(found.length).toBeGreaterThan(550);
    expect(misread(found, CodeReader)).toEqual([]);
  } finally {
    await browser.close();
  }
});

test("huge modules are rewritten in a small heap, or refused", () => {
  const outcomes = resultOf(runOnNode(20, ["--max-old-space-size=96", new URL("huge.js", import.meta.url)]));
  expect(Object.entries(outcomes).filter(([, outcome]) => outcome !== true)).toEqual([
    ["imports with many parameters", "ERR_WASI_TOO_LARGE"],
    ["waits at many offsets", "ERR_WASI_TOO_LARGE"],
    ["a function that outgrows the engine's limit", "ERR_WASI_TOO_LARGE"],
  ]);
});
