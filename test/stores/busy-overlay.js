// Several guests change their own directories in one overlay, while the host keeps applying and reviewing it.

import assert from "node:assert/strict";
import fs from "node:fs";
import { FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { Random } from "../support/random.js";
import { IN_MEMORY } from "./apply-faults.js";
import { textsBelow, textsIn } from "./apply-support.js";
import { delayed } from "./delayed.js";
import { changeRandomly, performAsync } from "./random-changes.js";

/** No change may be lost, and no call may wait for ever. Gives how often the host applied. */
export async function tryBusyOverlay(seed, changes = 25) {
  const [random, model, view] = [new Random(seed), new FileSystem(), new FileSystem()];
  const root = fs.mkdtempSync(`${IN_MEMORY}/wasi-linuxfs-`);
  try {
    const overlay = new Overlay(delayed(hostDirectory(root), seed, { atOnce: seed % 2 ? 0 : 0.5 }));
    view.mount("/w", overlay);
    const files = nodeFs(view).promises;
    async function guest(top) {
      model.mkdirSync(top, { recursive: true });
      const script = changeRandomly(model, top, random, changes, { plain: true });
      await files.mkdir(top);
      for (const change of script) await performAsync(files, change);
    }
    let [isBusy, applied] = [true, 0];
    const guests = Promise.all(["/w/a", "/w/b", "/w/c"].map(guest)).finally(() => (isBusy = false));
    guests.catch(() => {});
    for (; isBusy; applied++) {
      for (let turns = random.below(60); turns > 0; turns--) await (random.chance(0.02) && new Promise(setImmediate));
      if (random.chance(0.3)) await overlay.diffAsync();
      await overlay.applyAsync();
    }
    await guests;
    await overlay.applyAsync();
    assert.deepEqual(textsIn(root), textsBelow(model, "/w"), `seed ${seed}`);
    view.unmount("/w");
    return applied;
  } finally {
    fs.rmSync(root, { recursive: true });
  }
}
