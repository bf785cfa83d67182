// The kernel's traces on a store that answers after seeded random delays. The imports are called as jco's code would.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { transpileOptions } from "wasi-linuxfs/preview3";
import { FileSystem, hostDirectory, loadComponent, verify, WASIPreview3 } from "#checked";
import { delayed } from "../../stores/delayed.js";
import { filesIn, transpile } from "../../support/components.js";
import { scratch } from "../../support/scratch.js";
import { preview2Driver, SUSPENDING_CONTENTS } from "../../support/traces/preview2-driver.js";
import { replayAwaiting, replayOnPreview3 } from "../../support/traces/preview3-driver.js";
import { readTraces } from "../../support/traces/read.js";
import { WASI_SETS } from "../../support/traces/replay.js";
import { hasJSPI } from "./jspi.js";
import { STORING_0_2 } from "./storing.js";

const REPLAYS = {
  "0.2.0": (trace, root) => replayAwaiting(trace, preview2Driver(root, SUSPENDING_CONTENTS)),
  "0.3.0": replayOnPreview3,
};

describe.for(Object.keys(REPLAYS))("WASI %s", { skip: !hasJSPI || process.platform !== "linux" }, (version) => {
  test.for([0, 0.6])("gives Linux's answers, when %f of the store's come at once", async (atOnce) => {
    const folder = scratch();
    const fs = new FileSystem();
    const store = delayed(hostDirectory(folder), 25, { atOnce });
    fs.mount("/m", store);
    const wasi = new WASIPreview3({ fs, preopens: { "/": "/m" } });
    // From this the host learns that 0.2's file calls may return promises.
    const files = filesIn(await transpile(STORING_0_2, transpileOptions({ suspend: true })));
    await (await loadComponent(files)).instantiate(wasi);
    const [[top]] = wasi.getImportObject()[`wasi:filesystem/preopens@${version}`].getDirectories();

    const differences = [];
    // A component cannot name a descriptor that it has dropped.
    const traces = readTraces(...WASI_SETS).filter(({ name }) => name !== "closed descriptor");
    async function run() {
      for (const [index, trace] of traces.entries()) {
        mkdirSync(join(folder, String(index)), 0o755);
        const root = await top.openAt({}, String(index), { directory: true }, { read: true, mutateDirectory: true });
        differences.push(await REPLAYS[version](trace, root));
        root[Symbol.dispose]();
      }
    }
    expect(await wasi.startAsync({ [`wasi:cli/run@${version}`]: { run } })).toBe(0);
    expect(differences).toEqual(Array(729).fill(undefined));
    wasi.close();
    fs.unmount("/m");
    verify(fs);
    await expect.poll(() => store.openHandles).toBe(0);
  });
});
