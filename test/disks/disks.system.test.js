import { mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { FileSystem, hostDirectory } from "wasi-linuxfs";
import { python } from "../cli/command.js";
import { tryFaults } from "../stores/apply-faults.js";
import { asInTheDocs } from "../stores/support.js";
import { OVERLAY_SCENARIOS } from "./overlay-scenarios.js";
import { compareWithMemory } from "./random.js";
import { runScenario, SCENARIOS } from "./scenarios.js";
import { DISKS, mountDisk } from "./support.js";
import { replayBelow } from "./traces.js";

describe.each(DISKS)("on %s", (kind) => {
  let disk, unmount;
  // Hooks do not run for a suite that is filtered out, so a disk mounted any earlier would stay mounted.
  beforeAll(() => void (disk = mountDisk(kind, (cleanUp) => (unmount = cleanUp))));
  afterAll(() => unmount?.());
  const folder = () => mkdtempSync(`${disk}/test-`);

  describe.each([
    ["held open", {}],
    ["by checked paths", { checkedPaths: true }],
  ])("%s", (_, options) => {
    test.each(Object.keys(SCENARIOS))("%s", (name) => runScenario(name, folder(), options));

    test("random calls in random spellings do what they do in memory", () => {
      for (let seed = 1; seed <= 10; seed++) compareWithMemory(folder(), options, seed);
    });

    test.each([false, true])("so do they with a cache (overlaid: %s)", (overlaid) => {
      for (let seed = 1; seed <= 3; seed++) compareWithMemory(folder(), { ...options, overlaid, cache: true }, seed);
    });

    test("so do they through an overlay that is applied now and then", () => {
      for (let seed = 1; seed <= 10; seed++) compareWithMemory(folder(), { ...options, overlaid: true }, seed);
    });
  });

  test.each(Object.keys(OVERLAY_SCENARIOS))("over a wrapper, %s", (name) =>
    runScenario(name, folder(), {}, asInTheDocs),
  );

  // One folder, and two that commit together.
  test.each([3, 13])("a fault at any change while applying leaves all old or all new (seed %i)", (seed) => {
    expect(tryFaults(seed, { below: disk, plain: true, stride: 50, changes: 5 })).toBeGreaterThan(20);
  });

  test("the command leaves nothing of a tree whose file was still open when the guest ended", () => {
    const root = folder();
    const code = `os.makedirs("/w/t/a"); write("/w/t/a/f"); os.open("/w/t/a/f", os.O_RDONLY)
shutil.rmtree("/w/t"); write("/w/done", "yes"); os._exit(0)`;
    expect(python(["--dir", `${root}::/w`], code)).toMatchObject({ status: 0, stderr: "" });
    expect(readdirSync(root)).toEqual(["done"]);
    expect(readFileSync(`${root}/done`, "utf8")).toBe("yes");
  });
});

test("on NTFS, an open file that was moved counts the links that it gains and loses", () => {
  const fs = new FileSystem();
  fs.mount("/", hostDirectory(mountDisk("NTFS")));
  const fd = fs.openSync("/a", "w");
  const changes = [() => fs.renameSync("/a", "/b"), () => fs.linkSync("/b", "/c"), () => fs.unlinkSync("/b")];
  const counts = changes.map((change) => (change(), fs.fstatSync(fd).nlink));
  fs[Symbol.dispose]();
  expect(counts).toEqual([1, 2, 1]);
});

test("on NTFS, every trace gives Linux's answers but the one that needs case to matter", () => {
  expect(replayBelow(mountDisk("NTFS"), { symlinks: true })).toEqual({
    count: 730,
    failed: ["names are compared as bytes"],
  });
});
