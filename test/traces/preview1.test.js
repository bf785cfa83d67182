import { describe, expect, test } from "vitest";
import { FileSystem, verify, WASI } from "#checked";
import { preview1Driver } from "../support/traces/preview1-driver.js";
import { readTraces } from "../support/traces/read.js";
import { replay, WASI_SETS } from "../support/traces/replay.js";

function differencesIn(traces, puppetOptions) {
  return traces.flatMap((trace) => {
    const fs = new FileSystem();
    const wasi = new WASI({ version: "preview1", fs, preopens: { "/": "/" } });
    const difference = replay(trace, preview1Driver(wasi, puppetOptions));
    verify(fs);
    wasi.close();
    verify(fs);
    return difference ?? [];
  });
}

describe("a preview 1 guest gets Linux's recorded answers", () => {
  test("in all 730 traces that WASI can express", () => {
    const traces = readTraces(...WASI_SETS);
    expect(traces).toHaveLength(730);
    expect(differencesIn(traces)).toEqual([]);
  });

  test.each([
    ["imported", { importMemory: true }],
    ["shared", { shared: true, maxPages: 4 }],
    ["imported and shared", { importMemory: true, shared: true, maxPages: 4 }],
  ])("when its memory is %s", (_, puppetOptions) => {
    expect(differencesIn(readTraces("lifetimes", "reports"), puppetOptions)).toEqual([]);
  });
});
