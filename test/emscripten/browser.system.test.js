import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { useChromium } from "../browser/harness.js";
import { bundleForBrowser, skipWithoutChromium } from "../support/browser.js";
import { needsNoHardLink } from "../support/traces/pyodide-driver.js";
import { readTraces } from "../support/traces/read.js";
import { WASI_SETS } from "../support/traces/replay.js";
import { folderOf } from "./programs.js";

const REPLAY = `
import { FileSystem } from "wasi-linuxfs";
import { attachEmscripten } from "wasi-linuxfs/emscripten";
import { pyodideDrivers } from "./test/support/traces/pyodide-driver.js";
import { replayAll } from "./test/support/traces/replay.js";

export async function replay(loadPyodide) {
  const [pyodide, traces] = await Promise.all([loadPyodide(), fetch("/traces.json").then((reply) => reply.json())]);
  const fs = new FileSystem({ shared: crossOriginIsolated });
  attachEmscripten(pyodide, fs);
  return { differences: replayAll(traces, pyodideDrivers(pyodide)), made: fs.readdirSync("/tmp/traces").length };
}`;

describe.skipIf(skipWithoutChromium())("in Chromium", () => {
  const browser = useChromium();

  test.for([false, true])("Pyodide's os gives Linux's answer to every trace, with shared: %s", async (isolated) => {
    const folder = folderOf("pyodide");
    for (const name of readdirSync(folder)) browser.files[`/pyodide/${name}`] = readFileSync(join(folder, name));
    browser.files["/traces.json"] = JSON.stringify(readTraces(...WASI_SETS).filter(needsNoHardLink));
    browser.files["/replay.js"] = await bundleForBrowser(REPLAY);
    const page = await browser.newPage({ isolated });
    const result = await page.evaluate(`Promise.all([import("/replay.js"), import("/pyodide/pyodide.mjs")])
      .then(([{ replay }, { loadPyodide }]) => replay(loadPyodide))`);
    expect(result).toEqual({ differences: [], made: 657 });
  });
});
