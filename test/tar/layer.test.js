import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { constants, FileSystem, loadTar, saveTar, verify } from "#checked";
import {
  BACKINGS,
  describeTree as describeOutside,
  fill,
  folderWith,
  mounted,
  onLinux,
  STORES,
  wrapped,
} from "../stores/support.js";
import { archive, directory, file, hardLink, symlink } from "./archives.js";
import { describeTree, pick, setFlags } from "./trees.js";

const LOWER = { "/in/a/b/c/old": "1", "/in/a/file": "2", "/in/top": "3", "/out/kept": "4" };

function lower() {
  const fs = FileSystem.fromJSON(LOWER);
  fs.symlinkSync("/out", "/in/link");
  fs.symlinkSync("/out", "/in/a/b/link");
  return fs;
}

const apply = (fs, members, options) => loadTar(fs, archive(members), { directory: "/in", layer: true, ...options });
const pathsIn = (fs) => Object.keys(describeTree(fs, { top: "/in" })).slice(1).join(" "); // prettier-ignore

/** All but change times, which an undone load cannot restore. */
const stateOf = (fs) =>
  pick(describeTree(fs, { exact: true, flags: false }), ["mode", "ino", "nlink", "mtimeNs", "pages"]);

async function expectRefusal(fs, members, error, options) {
  const before = stateOf(fs);
  await expect(apply(fs, members, options)).rejects.toMatchObject(error);
  expect(stateOf(fs)).toEqual(before);
  verify(fs);
}

test.for([
  ["a file", [file(".wh.top"), file("a/.wh.b")], "a a/file link"],
  ["a tree, and a symlink rather than its target", [file(".wh.a"), file(".wh.link")], "top"],
  ["nothing that is missing", [file(".wh.none"), file("new/.wh.x"), file(".wh.a")], "link new top"],
  ["all of an opaque directory", [file("a/.wh..wh..opq"), file("a/b/c/new")], "a a/b a/b/c a/b/c/new link top"],
  ["all of an opaque top", [file(".wh..wh..opq"), file("top")], "top"],
  ["the old tree, but not its own", [file(".wh.a"), file("a/b/new"), file("a/b/.wh.new")], "a a/b a/b/new link top"],
  ["a symlink that gives way to a directory", [file(".wh.link"), file("link/.wh.kept"), file(".wh.a")], "link top"],
  [
    "nothing behind a symlink that it replaces",
    [directory("link"), file("link/.wh..wh..opq"), file(".wh.a")],
    "link top",
  ],
  ["a directory that a file replaces", [file("a")], "a link top"],
])("a layer deletes %s, in either order", async ([, members, paths]) => {
  for (const ordered of [members, members.toReversed()]) {
    const fs = lower();
    await apply(fs, ordered);
    expect(pathsIn(fs)).toBe(paths);
    expect(fs.readFileSync("/out/kept", "utf8")).toBe("4");
    verify(fs);
  }
});

test("whiteouts may be hard links, and a directory gets its member's time", async () => {
  const fs = lower();
  await apply(fs, [directory("a", { mtime: 5 }), file("a/.wh.b"), hardLink("a/.wh.file", "a/.wh.b")]);
  expect([pathsIn(fs), fs.statSync("/in/a").mtimeMs]).toEqual(["a link top", 5000]);
});

test("without the option, a whiteout is a file, and is saved and loaded as one", async () => {
  const [fs, copy] = [FileSystem.fromJSON({ "/x": "1" }), FileSystem.fromJSON({ "/y": "2" })];
  await loadTar(fs, archive(file(".wh.x"), file(".wh..wh..opq"), file(".wh..")));
  await loadTar(copy, saveTar(fs));
  expect(copy.toJSON()).toEqual({ "/x": "1", "/y": "2", "/.wh.x": "", "/.wh..wh..opq": "", "/.wh..": "" });
  await expect(loadTar(fs, archive(), { layer: "no" })).rejects.toThrow(TypeError);
});

describe("a layer is refused, and deletes nothing,", () => {
  test.for([
    ["a/.wh.", [file("a/.wh.")]],
    ["a/.wh..", [file("a/.wh..")]],
    [".wh...", [file(".wh...")]],
    ["../.wh.out", [file("../.wh.out")]],
    ["link/.wh.kept", [file("link/.wh.kept")]],
    ["link/.wh..wh..opq", [file("link/.wh..wh..opq")]],
    ["new/.wh.kept", [symlink("new", "/out"), file("new/.wh.kept")]],
    [".wh.a", [file(".wh.a", "content")]],
    [".wh.a", [file(".wh.a/child")]],
    [".wh.a", [symlink(".wh.a", "/out")]],
  ])("for the member %s", ([path, members]) =>
    expectRefusal(lower(), [file(".wh.top"), ...members], { code: "EINVAL", path }),
  );

  describe.for([
    ["a bind mount", (fs) => fs.process().mount("/out", "/in/a/b/c", null, constants.MS_BIND)],
    [
      "a host directory",
      (fs) => {
        const backing = BACKINGS["a host directory"]();
        fill(backing, { kept: "5" });
        fs.mount("/in/a/b/c", backing.store);
      },
    ],
  ])("when it would reach %s", ([, mount]) => {
    test.for([
      ["a/b/.wh.c", "EBUSY"],
      [".wh.a", "EBUSY"],
      [".wh..wh..opq", "EBUSY"],
      ["a", "EBUSY"],
      ["a/b/c/.wh.kept", "EXDEV"],
      ["a/b/c/.wh..wh..opq", "EXDEV"],
    ])("by %s", async ([path, code]) => {
      const fs = lower();
      mount(fs);
      await expectRefusal(fs, [file(".wh.top"), file(path)], { code });
    });
  });

  test("when a file deep in the tree is immutable", async () => {
    const fs = lower();
    setFlags(fs.process(), "/in/a/b/c/old", constants.FS_IMMUTABLE_FL);
    await expectRefusal(fs, [file(".wh..wh..opq")], { code: "EPERM", path: "a" });
  });
});

test.for(Object.keys(STORES))("on %s, a layer is undone if it fails, and else applied", async (name) => {
  const backing = STORES[name]();
  fill(backing, { "a/b/c/old": "1", "a/file": "2", "d/e": "3", top: "4" });
  const fs = mounted(backing.store, { path: "/in" });
  const members = [file(".wh.a"), file("a/new"), file("d/.wh..wh..opq"), file("d/f")];
  const before = describeOutside(fs, "/in");
  const onProgress = ({ stage, members }) => {
    if (stage === "unpacking" && members === 2) throw new Error("stop");
  };
  await expect(apply(fs, members, { onProgress })).rejects.toThrow("stop");
  expect(describeOutside(fs, "/in")).toEqual(before);
  await apply(fs, members);
  expect(Object.keys(describeOutside(fs, "/in")).sort()).toEqual(["a", "a/new", "d", "d/f", "top"]);
});

test.runIf(onLinux)("a host user who is not root can delete empty directories that are read-only", () => {
  const root = folderWith({});
  chmodSync(root, 0o777);
  const source = `import { mkdirSync, readFileSync } from "node:fs";
    import { FileSystem, hostDirectory } from "wasi-linuxfs";
    import { loadTar } from "wasi-linuxfs/tar";
    const layer = readFileSync(0);
    if (process.getuid() === 0) (process.setgid(54321), process.setuid(54321));
    process.chdir(process.argv[1]);
    mkdirSync("a/b/c", { recursive: true });
    for (const path of ["a/ro", "a/b/c/ro"]) mkdirSync(path, 0o555);
    mkdirSync("a/b/unsearchable", 0o444);
    const fs = new FileSystem();
    fs.mount("/", hostDirectory("."));
    await loadTar(fs, layer, { layer: true });`;
  execFileSync(process.execPath, ["--input-type=module", "-e", source, root], { input: archive(file(".wh.a")) });
  expect(readdirSync(root)).toEqual([]);
});

test.for([
  ["openDirectory", /undoing the load failed too/],
  ["rename", /^member "a"/],
  ["rmdir", /unpacked, but not finished/],
])("what a store's %s throws is the cause", async ([method, message]) => {
  const backing = BACKINGS["a memfs volume"]();
  fill(backing, { "a/old": "1" });
  const methods = {};
  const fs = mounted(wrapped(backing.store, methods), { path: "/in" });
  const thrown = new Error("broken");
  methods[method] = () => {
    throw thrown;
  };
  const error = await apply(fs, [file(method === "openDirectory" ? "x" : ".wh.a"), directory("d")]).catch(
    (error) => error,
  );
  expect(error.message).toMatch(message);
  expect(error.cause).toBe(thrown);
});

test("a tree that is deeper than any path is deleted", async () => {
  const fs = FileSystem.fromJSON({ "/in": null });
  const process = fs.process();
  process.chdir("/in");
  for (let depth = 0; depth < 3000; depth++) {
    process.mkdirat(constants.AT_FDCWD, "d");
    process.chdir("d");
  }
  process.exit();
  await apply(fs, [file(".wh.d")]);
  expect(fs.readdirSync("/in")).toEqual([]);
});
