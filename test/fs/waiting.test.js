// nodeFs on a store whose methods answer with promises. differential.test.js compares its random calls with node:fs.

import { once } from "node:events";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import { glob } from "glob";
import git from "isomorphic-git";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { FileSystem, constants, nodeFsStore } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { loadTar, saveTar } from "wasi-linuxfs/tar";
import { until } from "../core/threads.js";
import { delayed, intercepted } from "../stores/delayed.js";
import { errorOf } from "../stores/support.js";
import { EXPECTED } from "./git-scene.js";

const TREE = { "/a.txt": "a", "/dir/b.txt": "b", "/dir/sub/c.txt": "c" };
const fail = (code) => Promise.reject(Object.assign(new Error(code), { code }));
const aborted = { name: "AbortError" };

/** Mounts `files` at /m, in a store that always answers with a promise. `before[method]` runs first, and may change the arguments. */
function setUp(files = TREE, fileSystem = new FileSystem()) {
  const [volume, before] = [Volume.fromJSON(files), {}];
  const store = intercepted(nodeFsStore(volume), async (name, make, args) => {
    // A handle whose `close` fails is closed all the same.
    if (name === "close") make();
    await before[name]?.(args);
    return name === "close" ? undefined : make();
  });
  fileSystem.mount("/m", store);
  return { volume, before, store, fileSystem, fs: nodeFs(fileSystem) };
}

/** Makes the store's `method` wait until the returned function is called. */
function stall({ before }, method) {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const reached = new Promise((resolve) => (before[method] = () => (resolve(), held)));
  return Object.assign(release, { reached });
}

async function expectNothingOpen(state) {
  expect(state.fileSystem.openFiles()).toEqual([]);
  state.fileSystem.unmount("/m");
  await until(() => state.store.openHandles === 0);
}

describe("calls that the differential test does not make", () => {
  test("exists, mkdtemp, statfs, chown, openAsBlob and glob", async () => {
    const state = setUp();
    const { fs, volume } = state;
    expect(await Promise.all(["/m/a.txt", "/m/none"].map((path) => promisify(fs.exists)(path)))).toEqual([true, false]);
    const made = await fs.promises.mkdtemp("/m/dir/sub/t-");
    const disposable = await fs.promises.mkdtempDisposable("/m/dir/sub/u-");
    await fs.promises.writeFile(`${disposable.path}/f`, "");
    await disposable.remove();
    expect(volume.readdirSync("/dir/sub")).toEqual(["c.txt", made.slice(11)]);
    expect((await fs.promises.statfs("/m/dir")).bsize).toBe(4096);
    await fs.promises.chown("/m/a.txt", 7, 8);
    expect(volume.statSync("/a.txt")).toMatchObject({ uid: 7, gid: 8 });
    expect(await (await fs.openAsBlob("/m/dir/b.txt")).text()).toBe("b");

    const asked = [];
    const exclude = (path) => (asked.push(path), path === "dir/sub");
    const found = await promisify(fs.glob)("**/*.txt", { cwd: "/m", exclude });
    const askedWhileWaiting = asked.splice(0);
    expect(found).toEqual(nodeFs(FileSystem.fromJSON(volume.toJSON())).globSync("**/*.txt", { exclude }));
    expect([found, askedWhileWaiting]).toEqual([["a.txt", "dir/b.txt"], asked]);
    await expectNothingOpen(state);
  });

  test("streams, chunks and lines", async () => {
    const long = "0123456789\n".repeat(20_000);
    const state = setUp({ "/long": long });
    const { fs, volume } = state;
    await pipeline(fs.createReadStream("/m/long"), fs.createWriteStream("/m/copy", { flush: true }));
    await fs.promises.appendFile("/m/copy", ["x", "y"], { flush: true });
    expect(volume.readFileSync("/copy", "utf8") === `${long}xy`).toBe(true);
    expect(await text((await fs.promises.open("/m/copy")).createReadStream({ start: long.length }))).toBe("xy");
    await expectNothingOpen(state);
  });

  test("cp asks its filter once for each entry, and goes between memory and the store", async () => {
    const state = setUp();
    const { fs, fileSystem, volume } = state;
    const asked = [];
    const filter = async (path) => (asked.push(path), !path.endsWith("a.txt"));
    await fs.promises.cp("/m", "/out", { recursive: true, filter });
    expect(asked).toEqual(["/m", "/m/a.txt", "/m/dir", "/m/dir/b.txt", "/m/dir/sub", "/m/dir/sub/c.txt"]);
    fileSystem.writeFileSync("/out/dir/b.txt", "new");
    await fs.promises.cp("/out", "/m", { recursive: true, preserveTimestamps: true });
    expect(volume.toJSON()).toEqual({ ...TREE, "/dir/b.txt": "new" });
    await expectNothingOpen(state);
  });

  test("rm tries again after a failure that may pass, and only then ignores a missing file", async () => {
    const { fs, before, volume } = setUp();
    let failures = 2;
    before.unlink = () => failures-- > 0 && fail("EBUSY");
    await fs.promises.rm("/m/dir", { recursive: true, maxRetries: 2, retryDelay: 1 });
    expect(volume.toJSON()).toEqual({ "/a.txt": "a" });
    await expect(fs.promises.rm("/m/dir", { maxRetries: 2 })).rejects.toMatchObject({ code: "ENOENT" });
  });

  test("on a shared filesystem, a FIFO can be reached through the store", async () => {
    const { fs, fileSystem } = setUp(TREE, new FileSystem({ shared: true }));
    fileSystem.process().mknodat(constants.AT_FDCWD, "/fifo", constants.S_IFIFO | 0o600);
    await fs.promises.symlink("/fifo", "/m/link");
    const [read] = await Promise.all([fs.promises.readFile("/m/link", "utf8"), fs.promises.writeFile("/m/link", "hi")]);
    expect([read, await fs.promises.readFile("/m/a.txt", "utf8"), fileSystem.openFiles()]).toEqual(["hi", "a", []]);
  });
});

describe("order", () => {
  test("writes that nobody awaits, and then a close, take effect in order, though the buffer is reused", async () => {
    const volume = new Volume();
    const fileSystem = new FileSystem();
    fileSystem.mount("/m", delayed(nodeFsStore(volume), 1));
    const fs = nodeFs(fileSystem);
    const fd = await promisify(fs.open)("/m/f", "w");
    const [buffer, finished, letters] = [Buffer.alloc(3), [], [..."abcdefghijklmnopqrst"]];
    for (const [index, letter] of letters.entries()) {
      buffer.write(`<${letter}>`);
      const done = (error) => finished.push(error ?? letter);
      if (index % 3 === 0) fs.write(fd, buffer, 1, 1, done);
      else if (index % 3 === 1) fs.writev(fd, [buffer.subarray(1, 2)], done);
      else fs.appendFile(fd, buffer.subarray(1, 2), done);
    }
    buffer.fill(0);
    await promisify(fs.close)(fd);
    expect([volume.readFileSync("/f", "utf8"), finished]).toEqual([letters.join(""), letters]);
  });

  test("so do writeFile and appendFile on one path", async () => {
    const { fs, volume } = setUp();
    const { appendFile, writeFile } = fs.promises;
    await Promise.all([writeFile("/m/f", "a long text"), writeFile("/m/f", "short"), appendFile("/m/f", "er")]);
    expect(volume.readFileSync("/f", "utf8")).toBe("shorter");
  });

  test("closeSync does not take a descriptor away from a write that is waiting", async () => {
    const { fs, volume } = setUp();
    const handle = await fs.promises.open("/m/f", "w");
    const writing = handle.write("kept");
    expect(errorOf(() => fs.closeSync(handle.fd))).toMatchObject({ code: "EBUSY" });
    await Promise.all([writing, handle.close()]);
    expect(volume.readFileSync("/f", "utf8")).toBe("kept");
  });

  test("calls on files in memory take effect at once while the store is stalled", async () => {
    const state = setUp();
    const { fs } = state;
    const release = stall(state, "write");
    const slow = fs.promises.writeFile("/m/f", "slow");
    await release.reached;
    const quick = fs.promises.writeFile("/f", "quick");
    expect(fs.readFileSync("/f", "utf8")).toBe("quick");
    await quick;
    await fs.promises.cp("/f", "/d/g");
    await fs.promises.rm("/d", { recursive: true });
    release();
    await slow;
  });

  test("reads of different files overlap", async () => {
    const { fs, before } = setUp();
    const waiting = [];
    before.read = () => new Promise((resolve) => waiting.push(resolve) >= 3 && waiting.forEach((go) => go()));
    const all = Object.keys(TREE).map((path) => fs.promises.readFile(`/m${path}`, "utf8"));
    expect(await Promise.all(all)).toEqual(["a", "b", "c"]);
  });
});

describe("failures", () => {
  const WRITES = {
    writeFile: (fs) => fs.promises.writeFile("/m/f", "data"),
    chunks: (fs) => fs.promises.writeFile("/m/f", ["da", "ta"]),
    copyFile: (fs) => fs.promises.copyFile("/source", "/m/f"),
    "cp over a file": (fs) => fs.promises.cp("/source", "/m/a.txt"),
    "a stream": (fs) => pipeline(["data"], fs.createWriteStream("/m/f")),
    async "a FileHandle"(fs) {
      const handle = await fs.promises.open("/m/f", "w");
      const outcomes = await Promise.allSettled([handle.write("data"), handle.close()]);
      throw outcomes.find(({ reason }) => reason)?.reason;
    },
  };
  describe.each(Object.keys(WRITES))("%s", (name) => {
    test.each([
      [{ close: "ENOSPC" }, "ENOSPC"],
      [{ write: "EDQUOT", close: "ENOSPC" }, "EDQUOT"],
    ])("reports the first of %j", async (faults, code) => {
      const state = setUp(TREE, FileSystem.fromJSON({ "/source": "data" }));
      for (const [method, fault] of Object.entries(faults)) state.before[method] = () => fail(fault);
      await expect(WRITES[name](state.fs)).rejects.toMatchObject({ code });
      if (name.startsWith("c") && name !== "chunks") expect(state.volume.toJSON()).toEqual(TREE);
      state.before.close = undefined;
      await until(() => state.fileSystem.openFiles().length === 0);
      await expectNothingOpen(state);
    });
  });

  test.each([
    ["lookup", (fs, options) => fs.promises.readFile("/m/a.txt", options)],
    ["openFile", (fs, options) => fs.promises.readFile("/m/a.txt", options)],
    ["read", (fs, options) => promisify(fs.readFile)("/m/a.txt", options)],
    ["createFile", (fs, options) => fs.promises.writeFile("/m/f", "data", options)],
    ["write", (fs, options) => fs.promises.writeFile("/m/f", "data", options)],
    ["close", (fs, options) => fs.promises.writeFile("/m/f", "data", options)],
    ["createFile", (fs, options) => fs.promises.writeFile("/m/f", ["data"], options)],
    ["write", (fs, options) => fs.promises.writeFile("/m/f", ["data"], options)],
    ["unlink", (fs, options) => fs.promises.rm("/m/dir", { ...options, recursive: true })],
  ])("a signal ends a wait for %s, and leaves nothing open: %s", async (method, call) => {
    const [state, controller] = [setUp(), new AbortController()];
    const release = stall(state, method);
    const calling = call(state.fs, { signal: controller.signal });
    await release.reached;
    controller.abort();
    await expect(calling).rejects.toMatchObject(aborted);
    expect(state.fileSystem.openFiles()).toEqual([]);
    release();
    await state.fs.promises.writeFile("/m/f", "again");
    await expectNothingOpen(state);
  });

  test("a call that is aborted while it is in line does nothing, and holds up no other", async () => {
    const [state, controller] = [setUp(), new AbortController()];
    const release = stall(state, "write");
    const append = (data, signal) => state.fs.promises.appendFile("/m/f", data, { signal });
    const [first, second] = [append("1"), append("2", controller.signal)];
    await new Promise(setImmediate);
    const third = append("3");
    controller.abort();
    await expect(second).rejects.toMatchObject(aborted);
    release();
    await Promise.all([first, third]);
    expect(state.volume.readFileSync("/f", "utf8")).toBe("13");
  });

  test("a call that is waiting when the filesystem is disposed of says so", async () => {
    const state = setUp();
    const release = stall(state, "read");
    const reading = state.fs.promises.readFile("/m/a.txt");
    await release.reached;
    state.fileSystem[Symbol.dispose]();
    release();
    await expect(reading).rejects.toMatchObject({ code: "ERR_WASI_DISPOSED" });
    await until(() => state.store.openHandles === 0);
  });
});

test.each([
  (fs) => fs.existsSync("/m/a.txt"),
  (fs) => fs.statSync("/m/a.txt", { throwIfNoEntry: false }),
  (fs) => fs.rmSync("/m/a.txt", { force: true }),
  (fs) => fs.rmSync("/m", { force: true, recursive: true, maxRetries: 1 }),
  (fs) => fs.globSync("/**/*.txt"),
  (fs) => fs.globSync("/m/a.txt"),
  (fs) => fs.readdirSync("/links", { recursive: true }),
  (fs) => fs.realpathSync("/links/dir"),
  (fs) => fs.mkdirSync("/m/dir/new", { recursive: true }),
  (fs) => fs.cpSync("/links", "/m/new", { recursive: true }),
  (fs) => fs.writeFileSync("/m/a.txt", "new"),
  (_, fileSystem) => fileSystem.toJSON("/m"),
])("a synchronous call says what to use, and changes nothing: %s", async (call) => {
  const state = setUp(TREE, FileSystem.fromJSON({ "/links": null }));
  state.fs.symlinkSync("/m/dir", "/links/dir");
  expect(() => call(state.fs, state.fileSystem)).toThrow(/nodeFs's asynchronous calls/);
  await expectNothingOpen(state);
  expect(state.volume.toJSON()).toEqual(TREE);
});

describe("overrides", () => {
  test("apply, and what they have done is not done twice", async () => {
    class Backing extends FileSystem {
      rmSync(path, options) {
        this.appendFileSync("/removed", this.readFileSync(path));
        super.rmSync(path, options);
      }
    }
    const { fs, volume } = setUp(TREE, new Backing());
    await fs.promises.rm("/m/a.txt");
    expect([fs.readFileSync("/removed", "utf8"), volume.existsSync("/a.txt")]).toEqual(["a", false]);
  });

  test.each([false, true])("one that does something else the second time fails", async (makesOtherCall) => {
    class Forgetful extends FileSystem {
      runs = 0;
      writeFileSync(path, data) {
        if (this.runs++ === 0) super.writeFileSync(path, data);
        else if (makesOtherCall) this.unlinkSync(path);
      }
    }
    const { fs } = setUp(TREE, new Forgetful());
    await expect(fs.promises.writeFile("/m/f", "data")).rejects.toMatchObject({ code: "ERR_INVALID_STATE" });
  });
});

describe("watching", () => {
  test("a watch sees a change that is asked for before it has begun, and a tree that is moved in", async () => {
    const state = setUp({ ...TREE, "/watched": null });
    const { fs } = state;
    const events = [];
    const watcher = fs.watch("/m/watched", { recursive: true }, (_, name) => events.push(name));
    await fs.promises.rename("/m/dir", "/m/watched/dir");
    await fs.promises.mkdir("/m/watched/last");
    await until(() => events.includes("last"));
    expect(events).toEqual(["dir", "dir/b.txt", "dir/sub", "dir/sub/c.txt", "last"]);
    watcher.close();
    await expectNothingOpen(state);
  });

  test("a missing path is an error event, and a watcher can be closed before it has begun", async () => {
    const state = setUp();
    const { fs } = state;
    expect((await once(fs.watch("/m/none"), "error"))[0]).toMatchObject({ code: "ENOENT", filename: "/m/none" });
    await expect(fs.promises.watch("/m/none").next()).rejects.toMatchObject({ code: "ENOENT" });
    const events = [];
    fs.watch("/m/dir", (type) => events.push(type)).close();
    await fs.promises.writeFile("/m/dir/new", "");
    expect(events).toEqual([]);
    await expectNothingOpen(state);
  });

  test("watchFile sees a change made outside, and does not pile polls on a stalled store", async () => {
    const state = setUp();
    const sizes = [];
    const watcher = state.fs.watchFile("/m/a.txt", { interval: 1 }, (now, then) => sizes.push([then.size, now.size]));
    await state.fs.promises.stat("/m/a.txt");
    const release = stall(state, "lookup");
    await release.reached;
    let polls = 0;
    state.before.lookup = () => void polls++;
    state.volume.writeFileSync("/a.txt", "longer");
    await new Promise((resolve) => setTimeout(resolve, 10));
    expect(polls).toBe(0);
    release();
    await until(() => sizes.length);
    watcher.stop();
    expect(sizes).toEqual([[1, 6]]);
  });
});

test("listing a directory asks about each name once", async () => {
  const names = Array.from({ length: 300 }, (_, index) => `f${1000 + index}`);
  const { fs, store } = setUp(Object.fromEntries(names.map((name) => [`/${name}`, ""])));
  expect(await fs.promises.readdir("/m")).toEqual(names);
  expect(store.calls.filter((call) => call.startsWith("lookup")).length).toBe(names.length);
});

test("loadTar and saveTar say why they cannot use such a store, and change nothing", async () => {
  const { fileSystem, volume } = setUp();
  const archive = () => saveTar(FileSystem.fromJSON({ "/early": "", "/m/a.txt": "new" }));
  await expect(loadTar(fileSystem, archive())).rejects.toThrow(/store that waits.*promises\.cp/);
  await expect(loadTar(fileSystem, archive(), { directory: "/m" })).rejects.toThrow(/store that waits/);
  expect(() => saveTar(fileSystem, { directory: "/m/dir" })).toThrow(/only memory is saved/);
  expect([fileSystem.existsSync("/early"), volume.toJSON()]).toEqual([false, TREE]);
});

test("many calls at once end as they do one after another", async () => {
  const files = { "/from/a": "a".repeat(100_000), "/from/d/b": "b", "/from/d/e/c": "c" };
  async function job({ promises }, top) {
    await promises.mkdir(`${top}/deep/er`, { recursive: true });
    await promises.cp("/m/from", `${top}/copy`, { recursive: true });
    await promises.rename(`${top}/copy/d`, `${top}/deep/er/d`);
    await promises.appendFile(`${top}/deep/er/d/b`, top);
    await promises.copyFile(`${top}/deep/er/d/b`, `${top}/kept`);
    await promises.rm(`${top}/deep`, { recursive: true });
    return [await promises.readdir(top, { recursive: true }), await promises.readFile(`${top}/kept`, "utf8")];
  }
  const tops = Array.from({ length: 8 }, (_, index) => `/m/jobs/${index}`);
  const [plain, slow] = [Volume.fromJSON(files), Volume.fromJSON(files)];
  const [first, second] = [new FileSystem(), new FileSystem()];
  first.mount("/m", nodeFsStore(plain));
  second.mount("/m", delayed(nodeFsStore(slow), 3, { atOnce: 0.3 }));
  const expected = [];
  for (const top of tops) expected.push(await job(nodeFs(first), top));
  expect(await Promise.all(tops.map((top) => job(nodeFs(second), top)))).toEqual(expected);
  expect([slow.toJSON(), second.openFiles()]).toEqual([plain.toJSON(), []]);
});

test("a store that moves a few bytes at a time is read, written and copied whole", async () => {
  const { fs, before, volume } = setUp();
  before.read = before.write = (args) => void (args[0] = args[0].subarray(0, 7));
  const data = "0123456789".repeat(100);
  await fs.promises.writeFile("/m/f", data);
  await fs.promises.copyFile("/m/f", "/m/g");
  expect([volume.readFileSync("/g", "utf8"), await fs.promises.readFile("/m/g", "utf8")]).toEqual([data, data]);
});

test("isomorphic-git and glob work on a store that answers after random delays", async () => {
  const volume = Volume.fromJSON({ "/README.md": "hello\n", "/src/run.sh": "#!/bin/sh\n" });
  volume.chmodSync("/src/run.sh", 0o755);
  volume.symlinkSync("README.md", "/link");
  const fileSystem = new FileSystem();
  fileSystem.mount("/repo", delayed(nodeFsStore(volume), 2));
  const fs = nodeFs(fileSystem);
  const repository = { fs, dir: "/repo" };
  await git.init(repository);
  await git.add({ ...repository, filepath: "." });
  const author = { name: "A", email: "a@example.com", timestamp: 0, timezoneOffset: 0 };
  expect(await git.commit({ ...repository, message: "First", author })).toBe(EXPECTED.commit);
  await fs.promises.rm("/repo/src", { recursive: true });
  await git.checkout({ ...repository, force: true });
  expect((await glob("**/*", { fs, cwd: "/repo" })).sort()).toEqual(["README.md", "link", "src", "src/run.sh"]);
});
