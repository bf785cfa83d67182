// The kernel's traces, on stores that wait.

import { expect, test } from "vitest";
import { verify, WASI } from "#checked";
import { preview1Driver } from "../support/traces/preview1-driver.js";
import { readTraces } from "../support/traces/read.js";
import { replay, WASI_SETS } from "../support/traces/replay.js";
import { mounted, WAITING, waiting } from "./support.js";

test.each([
  ...Object.entries(WAITING),
  ["one whose answers keep", () => waiting({ answersKeep: true })],
  ["an overlay on one", () => waiting({ overlay: true })],
])("%s gives Linux's answers", (_, make) => {
  const differences = WASI_SETS.flatMap((set) => readTraces(set)).flatMap((trace) => {
    const fs = mounted(make().store);
    const wasi = new WASI({ fs, preopens: { "/": "/mnt" } });
    const difference = replay(trace, preview1Driver(wasi));
    wasi.close();
    fs.unmount("/mnt");
    verify(fs);
    fs[Symbol.dispose]();
    return difference ?? [];
  });
  expect(differences).toEqual([]);
});
