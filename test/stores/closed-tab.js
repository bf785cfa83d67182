// Applies random changes to a directory handle, and closes the tab at each step that the browser takes. A new tab must
// then recover the folder to all old or all new. It needs no test runner, so the long run uses it too.

import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { FileSystem, Overlay, recoverAsync } from "wasi-linuxfs";
import { directoryHandleStore } from "wasi-linuxfs/browser";
import { nodeFs } from "wasi-linuxfs/fs";
import { FakeFolder } from "../browser/fake-folder.js";
import { Random } from "../support/random.js";
import { textsBelow } from "./apply-support.js";
import { changeRandomly, performAsync } from "./random-changes.js";

export const FLAVOURS = [{}, { inPlace: true }, { move: false }, { move: false, ignoresCase: true }];
const CHANGING = ["create", "removeEntry", "move", "close", "flush"];

/** A tab with an overlay of `folder` on /w. `files` is node:fs/promises on its filesystem. */
export async function openTab(folder, saved) {
  const store = await directoryHandleStore(folder.handle);
  const overlay = saved ? await Overlay.load(store, saved) : new Overlay(store);
  const fs = new FileSystem();
  fs.mount("/w", overlay);
  return { store, overlay, fs, files: nodeFs(fs).promises };
}

/** What another tab would find: the same files, with none of the locks. */
const reopened = (folder, flavour) => new FakeFolder(folder.tree, flavour);

/** Chromium's swap files are hidden from guests. */
export const treeOf = (folder) =>
  Object.fromEntries(Object.entries(folder.tree).filter(([path]) => !path.endsWith(".crswap")));

/**
 * Shows what closing the tab would leave ahead of change number `count` of `work`. Resolves to a copy of the folder as it was at that
 * moment, or to nothing if `work` ended first. In `folder` itself, `work` runs on to its end.
 */
export async function closingAt(count, folder, flavour, work) {
  let left;
  folder.beforeStep = (step) => {
    if (CHANGING.includes(step) && count-- === 0) left = reopened(folder, flavour);
  };
  await work();
  folder.beforeStep = () => {};
  return left;
}

/** Gives how many points it tried. `stride` skips some. */
export async function tryClosingTabs(seed, { changes = 8, stride = 1 } = {}) {
  const [random, model, flavour] = [new Random(seed), new FileSystem(), FLAVOURS[seed % FLAVOURS.length]];
  model.mkdirSync("/w");
  changeRandomly(model, "/w", random, changes + 6, { plain: true });
  const before = textsBelow(model, "/w");
  const script = changeRandomly(model, "/w", random, changes, { plain: true });
  const after = textsBelow(model, "/w");

  async function setUp() {
    const folder = new FakeFolder(before, flavour);
    const tab = await openTab(folder);
    for (const change of script) await performAsync(tab.files, change);
    return { folder, ...tab };
  }

  for (let point = 0, tried = 0; ; point += stride, tried++) {
    const where = `seed ${seed}, change ${point}`;
    const whole = await setUp();
    let left = await closingAt(point, whole.folder, flavour, () => whole.overlay.applyAsync());
    assert.deepEqual(whole.folder.tree, after, where);
    if (!left) return tried;

    // The recovering tab is closed too, each time after a few more changes, until it gets through.
    for (let allowed = random.below(4), folder; left; allowed += 1 + random.below(4)) {
      const store = await directoryHandleStore((folder = left).handle);
      left = await closingAt(allowed, folder, flavour, async () =>
        assert.deepEqual((await recoverAsync(store)).kept, [], where),
      );
      assert.deepEqual(treeOf(folder), isDeepStrictEqual(treeOf(folder), before) ? before : after, where);
    }

    // A step that fails leaves all old, and the next try works. Or else the browser has a way round it.
    const { folder, overlay } = await setUp();
    let count = point;
    folder.beforeStep = (step) => {
      if (CHANGING.includes(step) && count-- === 0) throw new DOMException("the disk has failed", "UnknownError");
    };
    const error = await overlay.applyAsync().catch((error) => error);
    assert.deepEqual(folder.tree, error ? before : after, `${where} fails: ${error?.stack}`);
    await overlay.applyAsync();
    assert.deepEqual(folder.tree, after, `${where} fails, and the second try goes wrong`);
  }
}
