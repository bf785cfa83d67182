// test/stores/waiting-long-run.js tries every point of many more seeds.

import { describe, expect, test } from "vitest";
import { recoverAsync } from "wasi-linuxfs";
import { directoryHandleStore } from "wasi-linuxfs/browser";
import { FakeFolder } from "../browser/fake-folder.js";
import { afterDelays } from "./apply-support.js";
import { tryBusyOverlay } from "./busy-overlay.js";
import { closingAt, FLAVOURS, openTab, treeOf, tryClosingTabs } from "./closed-tab.js";
import { tryApplyingParts, tryDroppingPart } from "./review-random.js";

test.each([1, 2])("random parts are applied and dropped on a store that waits (seed %i)", async (seed) => {
  await tryApplyingParts(seed, afterDelays(seed));
  await tryDroppingPart(seed, afterDelays(seed));
});

test("guests that keep working while the overlay is applied lose nothing", async () => {
  expect(await tryBusyOverlay(1, 8)).toBeGreaterThan(3);
});

test("a tab that is closed while it applies random changes leaves all old or all new", async () => {
  expect(await tryClosingTabs(2, { changes: 12, stride: 5 })).toBeGreaterThan(5);
});

describe.each(FLAVOURS)("on a directory handle with %j", (flavour) => {
  const recovered = async (folder) => recoverAsync(await directoryHandleStore(folder.handle));

  test("saved changes to a file that an earlier apply made are applied in another tab, unless it was edited", async () => {
    const folder = new FakeFolder({}, flavour);
    const { overlay, files } = await openTab(folder);
    await files.mkdir("/w/dir");
    for (const name of ["mine", "theirs", "doomed"]) await files.writeFile(`/w/dir/${name}`, "one");
    await overlay.applyAsync();
    for (const name of ["mine", "theirs"]) await files.appendFile(`/w/dir/${name}`, " two");
    await files.rm("/w/dir/doomed");
    folder.put("dir/theirs", "ONE");

    const later = await openTab(folder, overlay.save());
    expect(await later.files.readFile("/w/dir/mine", "utf8")).toBe("one two");
    await expect(later.overlay.applyAsync()).rejects.toMatchObject({ code: "ESTALE", path: "dir/theirs" });
    await later.overlay.dropAsync({ paths: ["dir/theirs"] });
    await later.overlay.applyAsync();
    expect(folder.tree).toEqual({ dir: null, "dir/mine": "one two", "dir/theirs": "ONE" });
  });

  test.each(["file", "moved/file"])("an edit of the same size to %s while applying stays a conflict", async (path) => {
    const folder = new FakeFolder({ file: "old", "dir/file": "old" }, flavour);
    const { overlay, files } = await openTab(folder);
    await files.rename("/w/dir", "/w/moved");
    await files.writeFile(`/w/${path}`, "new");
    const onProgress = ({ done, total }) => done === total - 1 && folder.put(path, "OWN");
    await expect(overlay.applyAsync({ onProgress })).rejects.toMatchObject({ code: "ESTALE" });
    await expect(overlay.applyAsync()).rejects.toMatchObject({ code: "ESTALE" });
    expect(folder.tree[path.replace("moved", "dir")]).toBe("OWN");
  });

  test("an edit in a moved directory is applied at the second try", async () => {
    const folder = new FakeFolder({ "dir/file": "old" }, flavour);
    const { overlay, files } = await openTab(folder);
    await files.rename("/w/dir", "/w/moved");
    await files.writeFile("/w/moved/file", "new");
    const onProgress = ({ done, total }) => expect(done).toBeLessThan(total - 1);
    await expect(overlay.applyAsync({ onProgress })).rejects.toThrow("cannot apply 'moved'");
    await overlay.applyAsync();
    expect(folder.tree).toEqual({ moved: null, "moved/file": "new" });
  });

  test("a file that the user has put in a split directory is kept beside the original", async () => {
    const before = { dir: null, "dir/a": "A", "dir/b": "B" };
    let split;
    for (let point = 0; !split; point++) {
      const folder = new FakeFolder(before, flavour);
      const { overlay, files } = await openTab(folder);
      await files.rename("/w/dir", "/w/moved");
      const left = await closingAt(point, folder, flavour, () => overlay.applyAsync());
      if ("dir" in left.tree && !("dir/a" in left.tree)) split = left;
    }
    split.put("dir/a", "the user's");
    expect(await recovered(split)).toEqual({ outcome: "undone", kept: ["dir/a.recovered"] });
    expect(treeOf(split)).toEqual({ ...before, "dir/a": "the user's", "dir/a.recovered": "A" });
  });
});

test("a long tail is cut off by the next tab, which does not know the time that was set", async () => {
  const folder = new FakeFolder({ log: "x".repeat(1.1 * 2 ** 20) });
  const { overlay, files } = await openTab(folder);
  await files.writeFile("/w/log", "short");
  await files.utimes("/w/log", 1000, 1000);
  let isClosed = false;
  folder.beforeStep = () => {
    isClosed ||= /^.*\n7 /.test(folder.tree[".wasi-linuxfs-journal"]);
    if (isClosed) throw new DOMException("the tab is closed", "UnknownError");
  };
  await expect(overlay.applyAsync()).rejects.toThrow("recover");
  folder.beforeStep = () => {};
  expect(await recoverAsync(await directoryHandleStore(folder.handle))).toEqual({ outcome: "completed", kept: [] });
  expect(treeOf(folder).log.slice(0, 10)).toBe("short");
});
