// What applying, undoing and recovering need: descriptors, work and a store's methods.

import fs from "node:fs";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { nodeFsStore, Overlay, recover } from "#checked";
import { atPhase, intercepting, overlaysOn, textsIn, withFault } from "./apply-support.js";
import { COMMITTED } from "./interrupted.js";
import { folderWith, mounted, wrapped } from "./support.js";

describe("a deep tree needs few descriptors", () => {
  const DEPTH = 300;
  const chain = (name) => Array(DEPTH).fill(name).join("/");

  /** The most descriptors that `work` has open at once. */
  function peakOf(work) {
    let [open, peak] = [0, 0];
    const { openSync, closeSync } = fs;
    fs.openSync = (...args) => [openSync(...args), (peak = Math.max(peak, ++open))][0];
    fs.closeSync = (fd) => (closeSync(fd), open--);
    try {
      work();
    } finally {
      Object.assign(fs, { openSync, closeSync });
    }
    return peak;
  }

  test.each([
    ["to apply", undefined, "n"],
    ["to undo", [atPhase(COMMITTED), false], "o"],
    ["to recover before the commit", [atPhase(COMMITTED), true], "o"],
    ["to recover after it", [atPhase(COMMITTED, { after: true }), true], "n"],
  ])("%s", (_, fault, name) => {
    const root = folderWith({ [`${chain("o")}/file`]: "text" });
    const { view, overlays, apply } = overlaysOn([root]);
    view.mkdirSync(`/0/${chain("n")}`, { recursive: true });
    view.renameSync(`/0/${chain("o")}/file`, `/0/${chain("n")}/file`);
    view.rmSync("/0/o", { recursive: true });
    const peak = peakOf(() => {
      overlays[0].changes();
      if (fault) expect(withFault(...fault, apply).struck).toBe(true);
      else apply();
      recover(root);
    });
    expect(peak).toBeGreaterThan(2);
    expect(peak).toBeLessThan(DEPTH / 3);
    expect([fs.readdirSync(root), fs.readFileSync(`${root}/${chain(name)}/file`, "utf8")]).toEqual([[name], "text"]);
  });
});

test("undoing scattered pages reads and writes in proportion to them, and not to the file", () => {
  const [PAGE, PAGES] = [4096, 100];
  const root = folderWith({ file: "" });
  fs.truncateSync(`${root}/file`, 100 * PAGES * PAGE);
  const { view, apply } = overlaysOn([root]);
  const fd = view.openSync("/0/file", "r+");
  for (let page = 0; page < PAGES; page++) view.writeSync(fd, "x", 100 * page * PAGE);
  withFault(atPhase(COMMITTED), true, apply);
  let bytes = 0;
  intercepting(
    (name, [, buffer]) => (bytes += /^(read|write)Sync$/.test(name) ? buffer.length : 0),
    () => recover(root),
  );
  expect(bytes / (PAGES * PAGE)).toBeLessThan(15);
  expect(fs.readFileSync(`${root}/file`).includes("x")).toBe(false);
  expect(Object.keys(textsIn(root))).toEqual(["file"]);
});

describe("a store needs only the methods that the changes need", () => {
  const OPTIONAL = ["link", "symlink", "mkdir", "rmdir", "truncate", "setAttributes", "setEntryAttributes", "sync"];
  const OLD = { "/file": "old", "/empty": null };

  function over(missing) {
    const volume = Volume.fromJSON(OLD);
    const lacking = Object.fromEntries(missing.map((name) => [name, undefined]));
    const overlay = new Overlay(wrapped(nodeFsStore(volume), lacking));
    return { volume, overlay, view: mounted(overlay) };
  }

  test.each([
    [[], (view) => view.writeFileSync("/mnt/new", "text"), { ...OLD, "/new": "text" }],
    [[], (view) => view.unlinkSync("/mnt/file"), { "/empty": null }],
    [[], (view) => view.renameSync("/mnt/file", "/mnt/empty/file"), { "/empty/file": "old" }],
    [["truncate"], (view) => view.writeFileSync("/mnt/file", "n"), { ...OLD, "/file": "n" }],
    [["rmdir"], (view) => view.rmdirSync("/mnt/empty"), { "/file": "old" }],
    [["mkdir", "rmdir"], (view) => view.mkdirSync("/mnt/new"), { ...OLD, "/new": null }],
    [["link"], (view) => view.linkSync("/mnt/file", "/mnt/new"), { ...OLD, "/new": "old" }],
  ])("%j for %s", (needed, change, tree) => {
    for (const missing of [...needed, undefined]) {
      const { volume, overlay, view } = over(OPTIONAL.filter((name) => name === missing || !needed.includes(name)));
      change(view);
      if (missing) expect(() => overlay.apply()).toThrow(`the store has no ${missing}()`);
      else overlay.apply();
      expect(volume.toJSON()).toEqual(missing ? OLD : tree);
    }
  });
});
