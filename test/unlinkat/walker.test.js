// Checks on the deletion path that otherwise only Pyodide or a guest with JSPI would reach.

import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { awaitStores, constants, coreOf, FileSystem, nodeFsStore } from "#checked";
import { AT_BORDER } from "../../assembly/abi/core.js";
import { ENOENT } from "../../assembly/abi/errno.js";
import { intercepted } from "../stores/support.js";

const { AT_FDCWD, O_DIRECTORY } = constants;

function setUp(tree) {
  const fs = FileSystem.fromJSON(tree);
  const process = fs.process();
  const task = [...coreOf(fs).tasks].at(-1);
  const unlink = (path, dirfd = AT_FDCWD) => task.enter().unlinkat(dirfd, task.path(path), 0);
  return { fs, process, task, unlink };
}

describe("a task with a root of its own", () => {
  function confined() {
    const scene = setUp({ "/f": "", "/g": "", "/jail/f": "", "/jail/g": "", "/jail/d": null });
    expect(scene.task.enter().confineTo(scene.task.path("/jail"))).toBe(0);
    return scene;
  }

  test("starts absolute paths there, and cannot climb above it", () => {
    const { fs, unlink } = confined();
    expect([unlink("/f"), unlink("/d/../../g")]).toEqual([0, 0]);
    expect(fs.toJSON()).toEqual({ "/f": "", "/g": "", "/jail/d": null });
  });

  test("sees the mounts below its root, when that is a mount itself", () => {
    const { fs, task, unlink } = setUp({});
    for (const path of ["/jail", "/jail/inner"]) fs.mount(path, nodeFsStore(Volume.fromJSON({ "/f": "" }), "/"));
    expect(task.enter().confineTo(task.path("/jail"))).toBe(0);
    expect(unlink("/inner/f")).toBe(0);
    expect(fs.readdirSync("/jail/inner")).toEqual([]);
  });

  test("finds no levels above its root, where the filesystem's own root has some", () => {
    const { fs, task, unlink } = confined();
    expect(task.enter().addLevelsAboveRoot(1)).toBe(0);
    expect(unlink("/../f")).toBe(0);
    expect(fs.existsSync("/jail/f")).toBe(false);
  });

  test("cannot climb from a directory that was moved out of its root", () => {
    const { fs, process, unlink } = confined();
    const fd = process.openat(AT_FDCWD, "/d", O_DIRECTORY);
    fs.renameSync("/jail/d", "/d");
    expect(unlink("../f", fd)).toBe(-ENOENT);
    expect(fs.existsSync("/f")).toBe(true);
  });
});

test("a walk stops at a border, reports the rest of its path, and passes other names", () => {
  const { fs, process, task, unlink } = setUp({ "/a/dev/b/f": "", "/a/other/f": "" });
  fs.symlinkSync("a/dev/b", "/link");
  const fd = process.openat(AT_FDCWD, "/a", O_DIRECTORY);
  expect(task.enter().addBorder(fd, task.path("dev"))).toBe(0);
  const stop = (path) => [unlink(path), task.core.takeReported().join("")];
  expect([stop("/a/dev/b/f"), stop("/link/f")]).toEqual(
    Array(2).fill([-AT_BORDER - fd, expect.stringMatching(/b\/*f$/)]),
  );
  expect(unlink("/a/other/f")).toBe(0);
  expect(fs.existsSync("/a/dev/b/f")).toBe(true);
});

test("an unlink whose path comes to lead elsewhere while its store waits deletes no second file", async () => {
  const fs = FileSystem.fromJSON({ "/other/file": "kept" });
  const divert = () => (fs.unlinkSync("/dir"), fs.symlinkSync("other", "/dir"));
  const around = (name, make) => (name === "unlink" ? Promise.resolve().then(divert).then(make) : make());
  fs.mount("/mnt", intercepted(nodeFsStore(Volume.fromJSON({ "/file": "" }), "/"), around));
  fs.symlinkSync("mnt", "/dir");
  await expect(awaitStores(() => fs.unlinkSync("/dir/file"))).rejects.toMatchObject({ code: "EIO" });
  expect(fs.readdirSync("/other")).toEqual(["file"]);
});
