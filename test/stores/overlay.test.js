import { describe, expect, test } from "vitest";
import { constants as linux, nodeFsStore, Overlay, verify, WASI } from "#checked";
import { codeOf } from "../support/code-of.js";
import { runPython } from "../support/guests.js";
import { BACKINGS, describeTree, fill, mounted } from "./support.js";

const { AT_FDCWD, O_CREAT, O_DIRECTORY, O_RDWR } = linux;
const PROJECT = { "README.md": "# app", "src/main.py": "print()", "src/lib/util.py": "pass", build: null };

function setUp(tree, limits, backing = BACKINGS["a host directory"]()) {
  fill(backing, tree);
  const overlay = new Overlay(backing.store);
  const fs = mounted(overlay, limits);
  const original = (options) => describeTree(backing.outside, backing.root, options);
  const changes = () => overlay.changes().map(({ kind, path }) => `${kind} ${path}`);
  return { ...backing, overlay, fs, process: fs.process(), original, changes };
}

/** A memfs backing whose calls go through `intercept(name, args)` first. */
function intercepted(intercept) {
  const { outside, root } = BACKINGS["a memfs volume"]();
  const get =
    (volume, name) =>
    (...args) => (intercept(name, args), volume[name](...args));
  return { outside, root, store: nodeFsStore(new Proxy(outside, { get }), root) };
}

test("CPython removes a whole project, and the host's copy stays as it was", async () => {
  const { fs, original, changes, outside, root } = setUp(
    Object.fromEntries(Object.entries(PROJECT).map(([path, text]) => [`app/${path}`, text])),
  );
  outside.symlinkSync("README.md", `${root}/app/link`);
  const before = original({ times: true });
  const program = "import os, shutil; shutil.rmtree('/work/app'); print(os.listdir('/work'))";
  const result = await runPython(program, { fs, preopens: { "/work": "/mnt" } }, WASI);
  expect(result).toMatchObject({ code: 0, stdout: "[]\n" });
  expect(original({ times: true })).toEqual(before);
  expect(changes()).toEqual(
    Object.keys(before)
      .sort()
      .map((path) => `deleted ${path}`),
  );
  expect(changes()).toContain("deleted app/src/lib/util.py");
});

test("mounting asks the lower store for nothing that it holds, and reading only for what is read", () => {
  const calls = [];
  const files = Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [`big/file-${index}`, "text"]));
  const { fs, changes } = setUp(
    files,
    {},
    intercepted((name, [path]) => calls.push(`${name} ${path}`)),
  );
  expect(calls.filter((call) => call.includes("big"))).toEqual([]);
  fs.appendFileSync("/mnt/big/file-7", "more");
  fs.unlinkSync("/mnt/big/file-8");
  expect(changes()).toEqual(["changed big/file-7", "deleted big/file-8"]);
  expect(calls.filter((call) => /readdirSync .*big|file-(?![78]$)/.test(call))).toEqual([]);
});

test("a directory that is removed and made again is empty", () => {
  const { fs, changes, overlay, original } = setUp(PROJECT);
  fs.rmSync("/mnt/src", { recursive: true });
  fs.mkdirSync("/mnt/src");
  expect(fs.readdirSync("/mnt/src")).toEqual([]);
  expect(fs.existsSync("/mnt/src/main.py")).toBe(false);
  expect(changes()).toEqual(["changed src", "deleted src/lib", "deleted src/lib/util.py", "deleted src/main.py"]);
  overlay.apply();
  expect(Object.keys(original()).sort()).toEqual(["README.md", "build", "src"]);
});

test("changes name both ends of a move, every name of a changed file, and nothing that was undone", () => {
  const { fs, changes, outside, root } = setUp(PROJECT);
  outside.linkSync(`${root}/README.md`, `${root}/build/copy`);
  fs.writeFileSync("/mnt/temporary", "");
  fs.unlinkSync("/mnt/temporary");
  fs.renameSync("/mnt/src", "/mnt/away");
  fs.renameSync("/mnt/away", "/mnt/src");
  expect(changes()).toEqual([]);
  fs.renameSync("/mnt/src/lib", "/mnt/lib");
  fs.appendFileSync("/mnt/README.md", "!");
  expect(fs.readFileSync("/mnt/build/copy", "utf8")).toBe("# app!");
  expect(changes()).toEqual([
    "changed README.md",
    "changed build/copy",
    "added lib",
    "added lib/util.py",
    "deleted src/lib",
    "deleted src/lib/util.py",
  ]);
});

describe("quota", () => {
  const free = (process) => (({ bfree, ffree }) => [bfree, ffree])(process.statfs("/mnt"));

  test("a write copies only the pages that it touches, and they return at the last close", () => {
    const { fs, process } = setUp({ big: "x".repeat(1 << 20) });
    const [blocks, inodes] = free(process);
    const file = process.openat(AT_FDCWD, "/mnt/big", O_RDWR);
    process.pwrite(file, Buffer.from("ab"), 8191);
    process.pwrite(file, Buffer.from("z"), 2 ** 40);
    process.ftruncate(file, 2 ** 20);
    expect(fs.readFileSync("/mnt/big", "latin1")).toBe("x".repeat(8191) + "ab" + "x".repeat(2 ** 20 - 8193));
    process.unlink("/mnt/big");
    expect(free(process)).toEqual([blocks - 2, inodes]);
    process.close(file);
    expect(free(process)).toEqual([blocks, inodes]);
  });

  test("past it comes ENOSPC, but never for deleting", () => {
    const { fs, process, changes } = setUp(PROJECT, { maxBytes: 8192, maxInodes: 8 });
    const empty = free(process);
    const file = process.openat(AT_FDCWD, "/mnt/new", O_RDWR | O_CREAT, 0o644);
    expect(process.write(file, new Uint8Array(10_000))).toBe(8192);
    process.close(file);
    let links = 0;
    while (codeOf(() => fs.linkSync("/mnt/new", `/mnt/link-${links}`)) === "SUCCESS") links++;
    expect(links).toBe(empty[1] - 1);
    expect(codeOf(() => fs.mkdirSync("/mnt/dir"))).toBe("ENOSPC");
    expect(codeOf(() => fs.appendFileSync("/mnt/README.md", "!"))).toBe("ENOSPC");
    expect(changes()).not.toContain("changed README.md");
    for (const name of fs.readdirSync("/mnt")) fs.rmSync(`/mnt/${name}`, { recursive: true });
    expect(free(process)).toEqual(empty);
    verify(fs);
  });

  test("a directory that walks have passed through stops counting once it is removed or replaced", () => {
    const { fs } = setUp({});
    const empty = fs.usage().inodes;
    for (const path of ["/mnt/a/b/c", "/mnt/d/e"]) fs.mkdirSync(path, { recursive: true });
    fs.rmdirSync("/mnt/d/e");
    fs.renameSync("/mnt/a", "/mnt/d");
    for (const path of ["/mnt/d/b/c", "/mnt/d/b", "/mnt/d"]) fs.rmdirSync(path);
    expect(fs.usage().inodes).toBe(empty);
    verify(fs);
  });

  test("descriptors cannot hoard chains of removed directories without end", () => {
    const DEPTH = 1000;
    const { fs, process } = setUp({}, { maxInodes: 2 * DEPTH }, BACKINGS["a memfs volume"]());
    const hoard = [];
    process.chdir("/mnt");
    const hoardOne = () => {
      let depth = 0;
      try {
        for (; depth < DEPTH; depth++) {
          process.mkdirat(AT_FDCWD, "d");
          process.chdir("d");
        }
        hoard.push(process.openat(AT_FDCWD, ".", O_DIRECTORY));
      } finally {
        for (; depth > 0; depth--) {
          process.chdir("..");
          process.rmdir("d");
        }
      }
    };
    expect(codeOf(() => Array.from({ length: 200 }, hoardOne))).toBe("ENOSPC");
    process.close(hoard.pop());
    expect(codeOf(hoardOne)).toBe("SUCCESS");
    verify(fs);
  });

  test("what an overlay holds is charged wherever it is mounted", () => {
    const { fs, overlay } = setUp({});
    fs.writeFileSync("/mnt/file", new Uint8Array(12_288));
    expect(codeOf(() => mounted(overlay, { maxBytes: 8192 }))).toBe("ENOSPC");
    const second = mounted(overlay, { maxBytes: 16_384 });
    expect(codeOf(() => fs.appendFileSync("/mnt/file", new Uint8Array(8192)))).toBe("ENOSPC");
    second.unmount("/mnt");
    expect(second.process().statfs("/").bfree).toBe(4);
    fs.appendFileSync("/mnt/file", new Uint8Array(8192));
  });
});

describe("apply", () => {
  const write = (path) => (fs, root) => fs.writeFileSync(`${root}/${path}`, "theirs, which is longer");
  const remove = (path) => (fs, root) => fs.rmSync(`${root}/${path}`, { recursive: true });
  const rename = (from, to) => (fs, root) => fs.renameSync(`${root}/${from}`, `${root}/${to}`);
  const chmod = (path, mode) => (fs, root) => fs.chmodSync(`${root}/${path}`, mode);
  function editKeepingSizeAndTime(fs, root) {
    const { mtime, atime } = fs.statSync(`${root}/README.md`);
    fs.writeFileSync(`${root}/README.md`, "# APP");
    fs.utimesSync(`${root}/README.md`, atime, mtime);
  }

  test.each([
    ["README.md", "changed", write("README.md"), write("README.md")],
    ["README.md", "changed", write("README.md"), editKeepingSizeAndTime],
    ["README.md", "deleted", write("README.md"), remove("README.md")],
    ["README.md", "replaced", write("README.md"), rename("src/main.py", "README.md")],
    ["README.md", "changed", remove("README.md"), write("README.md")],
    ["README.md", "changed", rename("README.md", "moved"), write("README.md")],
    ["new", "created", write("new"), write("new")],
    ["src/lib/new", "created", remove("src"), write("src/lib/new")],
    ["src/lib", "deleted", write("src/lib/new"), remove("src/lib")],
    ["src", "changed", chmod("src", 0o700), chmod("src", 0o750)],
  ])("refuses, writing nothing, if %s was %s meanwhile (%#)", (path, how, ours, theirs) => {
    const { fs, overlay, outside, root, original } = setUp(PROJECT);
    fs.writeFileSync("/mnt/0-first", "");
    fs.rmdirSync("/mnt/build");
    ours(fs, "/mnt");
    theirs(outside, root);
    const before = original({ times: true });
    const message = expect.stringContaining(`'${path}' was ${how}`);
    expect(() => overlay.apply()).toThrow(expect.objectContaining({ code: "ESTALE", path, message }));
    expect(original({ times: true })).toEqual(before);
    expect(fs.existsSync("/mnt/0-first")).toBe(true);
  });

  test("keeps what changed meanwhile at other paths", () => {
    const { fs, overlay, outside, root, original } = setUp(PROJECT);
    fs.unlinkSync("/mnt/src/main.py");
    fs.renameSync("/mnt/src/lib", "/mnt/lib");
    fill({ outside, root }, { "src/theirs": "1", "src/lib/theirs": "2", "README.md": "3" });
    fs.unmount("/mnt");
    overlay.apply();
    expect(original()).toMatchObject({ "src/theirs": { bytes: "1" }, "lib/theirs": { bytes: "2" } });
    expect(Object.keys(original()).sort()).toEqual([
      "README.md",
      "build",
      "lib",
      "lib/theirs",
      "lib/util.py",
      "src",
      "src/theirs",
    ]);
  });

  test("writes modes and times, and leaves holes unwritten", () => {
    const { fs, process, overlay, outside, root } = setUp({});
    fs.mkdirSync("/mnt/dir");
    const file = process.openat(AT_FDCWD, "/mnt/dir/sparse", O_RDWR | O_CREAT, 0o444);
    process.pwrite(file, Buffer.from("end"), 2 ** 33);
    for (const path of ["/mnt/dir/sparse", "/mnt/dir"]) fs.utimesSync(path, 1000, 2000);
    fs.chmodSync("/mnt/dir", 0o555);
    overlay.apply();
    const stats = outside.statSync(`${root}/dir/sparse`);
    expect(stats).toMatchObject({ size: 2 ** 33 + 3, mode: linux.S_IFREG | 0o444, mtimeMs: 2e6 });
    expect(stats.blocks).toBeLessThan(1000);
    expect(outside.statSync(`${root}/dir`)).toMatchObject({ mode: linux.S_IFDIR | 0o555, mtimeMs: 2e6 });
    outside.chmodSync(`${root}/dir`, 0o755);
  });

  test("that fails at any one step names the path, keeps the guest's view, and can be run again", () => {
    const WRITING = /^(write|ftruncate|mkdir|symlink|link|rename|unlink|rmdir|chmod|lutimes)Sync$/;
    let failures = 0;
    for (let failAt = 0; ; failAt++) {
      let countdown = Infinity;
      const backing = intercepted((name) => {
        if (WRITING.test(name) && countdown-- === 0) throw Object.assign(new Error("disk full"), { code: "ENOSPC" });
      });
      const { fs, overlay, original } = setUp({ ...PROJECT, a: "A", b: "B" }, {}, backing);
      for (const [from, to] of [
        ["a", "c"],
        ["b", "a"],
        ["c", "b"],
        ["src/lib", "lib"],
      ])
        fs.renameSync(`/mnt/${from}`, `/mnt/${to}`);
      fs.rmSync("/mnt/src", { recursive: true });
      fs.mkdirSync("/mnt/new");
      fs.writeFileSync("/mnt/new/file", "text");
      fs.linkSync("/mnt/new/file", "/mnt/link");
      fs.symlinkSync("a", "/mnt/src");
      fs.appendFileSync("/mnt/lib/util.py", "!");
      const view = describeTree(fs, "/mnt");

      countdown = failAt;
      try {
        overlay.apply();
        break;
      } catch (error) {
        expect(error).toMatchObject({ code: "ENOSPC", message: `cannot apply '${error.path}': disk full` });
        failures++;
      }
      expect(describeTree(fs, "/mnt"), `step ${failAt}`).toEqual(view);
      overlay.apply();
      expect(original(), `step ${failAt}`).toEqual(view);
    }
    expect(failures).toBeGreaterThan(20);
  });
});

describe("while files are open", () => {
  function openSome() {
    const context = setUp(PROJECT);
    const { fs, process } = context;
    fs.writeFileSync("/mnt/src/new", "new");
    fs.appendFileSync("/mnt/README.md", "!");
    const [made, changed, deleted] = ["src/new", "README.md", "src/main.py"].map((path) =>
      process.openat(AT_FDCWD, `/mnt/${path}`, O_RDWR),
    );
    const directory = process.openat(AT_FDCWD, "/mnt/src/lib", O_DIRECTORY);
    fs.unlinkSync("/mnt/src/main.py");
    fs.renameSync("/mnt/src/lib", "/mnt/lib");
    const buffer = Buffer.alloc(100);
    const state = (fd) => [buffer.toString("utf8", 0, process.pread(fd, buffer, 0)), process.fstat(fd).nlink];
    return { ...context, made, directory, states: () => [made, changed, deleted].map(state).flat() };
  }

  test("apply changes nothing that they show, and later writes are new changes", () => {
    const { fs, process, overlay, changes, original, made, directory, states } = openSome();
    const { ino } = process.fstat(made);
    overlay.apply();
    expect(states()).toEqual(["new", 1, "# app!", 1, "print()", 0]);
    expect(fs.statSync("/mnt/src/new").ino).toBe(ino);
    process.pwrite(made, Buffer.from("f"), 0);
    process.unlinkat(directory, "util.py", 0);
    expect(changes()).toEqual(["deleted lib/util.py", "changed src/new"]);
    expect(original()["src/new"].bytes).toBe("new");
  });

  test("drop shows them the original again, and a new file lives on as a deleted one", () => {
    const { fs, process, overlay, changes, original, made, directory, states } = openSome();
    overlay.drop();
    expect(states()).toEqual(["new", 0, "# app", 1, "print()", 1]);
    process.pwrite(made, Buffer.from("f"), 0);
    expect(describeTree(fs, "/mnt")).toEqual(original());
    process.unlinkat(directory, "util.py", 0);
    expect(changes()).toEqual(["deleted src/lib/util.py"]);
    verify(fs);
  });
});

test("a tree of any depth is made, forked, listed, applied and removed without recursion", () => {
  const DEPTH = 20_000;
  const middle = new Overlay(BACKINGS["a memfs volume"]().store);
  const overlay = new Overlay(middle);
  const process = mounted(overlay).process();
  process.chdir("/mnt");
  for (let depth = 0; depth < DEPTH; depth++) {
    process.mkdirat(AT_FDCWD, "d", 0o755);
    process.chdir("d");
  }
  expect(overlay.fork().changes().length).toBe(DEPTH);
  overlay.apply();
  expect(middle.changes().length).toBe(DEPTH);
  for (let depth = 0; depth < DEPTH; depth++) {
    process.chdir("..");
    process.rmdir("d");
  }
  overlay.apply();
  expect(middle.changes().length).toBe(0);
});
