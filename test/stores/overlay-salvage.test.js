import fs from "node:fs";
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { Overlay } from "../../src/stores/overlay.ts";
import { salvageChanges } from "../../src/stores/overlay/salvage.ts";
import { hostDirectory } from "#checked";
import { scratch } from "../support/scratch.js";
import { withFault } from "./apply-support.js";
import { fill } from "./support.js";

test("what the guest wrote can be read when the whole disk has failed, and the rest is marked", () => {
  const root = scratch();
  fill({ outside: fs, root }, { "sub/edited": "a".repeat(5000), "sub/moved": "M", "tree/file": "F" });
  const [view, overlay] = [new FileSystem(), new Overlay(hostDirectory(root))];
  view.mount("/", overlay);
  view.writeFileSync("/sub/new", "work");
  view.writeFileSync("/sub/edited", "b", { flag: "r+" });
  view.renameSync("/sub/moved", "/moved");
  view.renameSync("/tree", "/wood");

  const found = {};
  function salvage() {
    for (const change of salvageChanges(Overlay.layerOf(overlay))) {
      const pieces = change.file?.ranges.map(([start, end]) => change.file.read(start, end - start));
      found[change.path] = [change.kind, pieces && Buffer.concat(pieces).toString(), change.isPartial];
    }
  }
  expect(withFault(() => true, true, salvage)).toEqual({ struck: true });
  expect(found).toEqual({
    moved: ["added", "\0", true],
    "sub/edited": ["changed", "b".padEnd(4096, "a").padEnd(5000, "\0"), true],
    "sub/moved": ["deleted", undefined, false],
    "sub/new": ["added", "work", false],
    tree: ["deleted", undefined, false],
    wood: ["added", undefined, true],
  });
});
