import { chownSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { FileSystem, hostDirectory, Overlay, recoverAsync } from "wasi-linuxfs";
import { run } from "wasi-linuxfs/worker";
import { pythonPath } from "../support/guests.js";
import { tryFaultsAfterDelays } from "./apply-faults.js";
import { atPhase, textsIn } from "./apply-support.js";
import { delayed } from "./delayed.js";
import { crash, FILLING } from "./interrupted.js";
import { JOURNAL } from "./journal-file.js";
import { folderWith } from "./support.js";

// test/stores/waiting-long-run.js tries every call of many more seeds.
test.each([
  ["two folders", 4, false],
  ["a part", 5, true],
])(
  "a fault at any call of a store that waits leaves %s all old or all new",
  async (_, seed, partial) => {
    expect(await tryFaultsAfterDelays(seed, { stride: 60, changes: 3, partial })).toBeGreaterThan(15);
  },
  60_000,
);

test.runIf(process.getuid?.() === 0)(
  "root does not follow another user's journal through a store that waits",
  async () => {
    const { root } = crash(atPhase(FILLING));
    chownSync(`${root}/${JOURNAL}`, 1234, 1234);
    const names = Object.keys(textsIn(root));
    await expect(recoverAsync(delayed(hostDirectory(root)))).rejects.toThrow("belongs to user 1234");
    expect(Object.keys(textsIn(root))).toEqual(names);
  },
);

test("CPython under run loses nothing while its changes are applied again and again", async () => {
  const root = folderWith({ log: "" });
  const [overlay, fs] = [new Overlay(delayed(hostDirectory(root))), new FileSystem({ shared: true })];
  fs.mount("/w", overlay);
  const code = `
import os
log = open("/w/log", "a", buffering=1)
for number in range(100):
    log.write("x\\n")
    with open("/w/draft", "w") as file: file.write(str(number))
    os.replace("/w/draft", "/w/last")`;
  let isRunning = true;
  const exit = run(readFileSync(pythonPath), { args: ["python", "-c", code], fs, preopens: { "/w": "/w" } });
  exit.finally(() => (isRunning = false)).catch(() => {});
  const lengths = new Set();
  while (isRunning) {
    await overlay.applyAsync();
    lengths.add(textsIn(root).log.length);
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
  await overlay.applyAsync();
  expect([await exit, textsIn(root)]).toEqual([0, { log: "x\n".repeat(100), last: "99" }]);
  expect(lengths.size).toBeGreaterThan(2);
}, 60_000);
