// The log that a PersistentFileSystem keeps, in Node and on storage that is faked. persistence.test.js uses a browser's.

import { readdirSync, readFileSync, statSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { PersistentFileSystem } from "../../dist/browser/browser.js";
import { constants, FileSystem } from "../../dist/browser/index.js";
import { loadTar } from "../../dist/browser/tar.js";
import { Random } from "../support/random.js";
import { changer } from "../tar/changes.js";
import { describeTree, everything } from "../tar/trees.js";
import { FakeStorage } from "./fake-storage.js";
import { ARCHIVE, archiveOf, contentsOf, flattened, headOf, KIB, MIB, noise, open } from "./stored.js";
import { releasedLayout, reopened, ROUNDS, segmentOf, writeAt } from "./stored.js";

test.for(["none", "tmpfs", "bind"])(
  "random changes come back, through failed saves, changes during saves and new tabs (mounts: %s)",
  { timeout: 3_600_000 },
  async (mounts) => {
    const stateOf = mounts === "bind" ? flattened : async (fs) => (await archiveOf(fs)).toString("latin1");
    for (let seed = 0; seed < ROUNDS; seed++) {
      const random = new Random(seed);
      const storage = new FakeStorage();
      let fs = await open(storage);
      let change = changer(fs, random, mounts);
      for (let round = 0; round < 10; round++) {
        change(random.pick([3, 30, 100]));
        fs.chmodSync("/", 0o755);
        const expected = await stateOf(fs);
        const failingStep = random.chance(0.3) ? random.below(5) : -1;
        let step = 0;
        storage.beforeStep = () => {
          change(random.below(4));
          if (step++ === failingStep) throw new Error("injected");
        };
        const saving = fs.save().catch((error) => expect(error.message).toBe("injected") ?? "failed");
        if (await saving) continue;
        storage.beforeStep = () => {};
        expect(await stateOf(await reopened(storage)), `seed ${seed}, round ${round}`).toEqual(expected);
        if (!random.chance(0.2)) continue;
        await fs.close({ save: false });
        fs = await open(storage);
        change = changer(fs, random, mounts);
      }
    }
  },
);

const withLog = async () => {
  const storage = new FakeStorage();
  const fs = await open(storage);
  fs.writeFileSync("/a", noise(400 * KIB));
  await fs.close();
  return storage;
};

describe.for([
  ["the first save", () => new FakeStorage(), (fs) => fs.writeFileSync("/a", noise(100 * KIB))],
  ["the first save over the released layout", releasedLayout, (fs) => fs.unlinkSync("/plain.txt")],
  ["a small save", withLog, (fs) => fs.renameSync("/a", "/b")],
  ["a save that joins segments", withLog, (fs) => fs.writeFileSync("/b", noise(300 * KIB, 2))],
  ["a save of several segments", withLog, (fs) => fs.writeFileSync("/b", noise(600 * KIB, 2))],
  ["a save that rewrites the log", withLog, (fs) => fs.writeFileSync("/a", noise(50 * KIB, 2))],
])("%s", ([, newStorage, change]) => {
  async function aboutToSave() {
    const storage = await newStorage();
    const fs = await open(storage);
    const before = contentsOf(fs);
    change(fs);
    return { storage, fs, before, after: contentsOf(fs) };
  }

  test("leaves the old state or the new, and then no litter, wherever the tab dies", async () => {
    const { storage, fs, before, after } = await aboutToSave();
    const deaths = [];
    storage.beforeStep = () => deaths.push(storage.copy());
    await fs.save();
    const found = [];
    for (const left of deaths) {
      const next = await open(left);
      found.push({ [before]: "o", [after]: "n" }[contentsOf(next)]);
      next.writeFileSync("/later", "");
      await next.close();
      expect(contentsOf(await reopened(left))).toBe(contentsOf(next));
      const head = Buffer.from(left.entries.get(headOf(left))).toString("latin1");
      const inLog = [...left.entries.keys()].flatMap((path) => path.split("/").slice(2));
      expect(inLog.filter((name) => !head.includes(name)).sort()).toEqual([expect.stringMatching(/^head-/), "reserve"]);
    }
    expect(found.join()).toMatch(/^(o,)+(n,)*n$/);
  });

  test("leaves the old state or the new wherever storage fails, and can be tried again", async () => {
    for (let failingStep = 0, step = 0; failingStep <= step; failingStep++) {
      const { storage, fs, before, after } = await aboutToSave();
      step = 0;
      storage.beforeStep = () => {
        if (step++ === failingStep) throw new Error("injected");
      };
      const failed = await fs.save().catch(() => true);
      storage.beforeStep = () => {};
      expect(failed ? [before, after] : [after]).toContain(contentsOf(await reopened(storage)));
      expect(fs.changed).toBe(Boolean(failed));
      await fs.save();
      expect(contentsOf(await reopened(storage))).toBe(after);
    }
  });
});

describe("a save costs what changed", () => {
  test("in a large file and a large directory, also in a new tab and beside a mount", async () => {
    const storage = new FakeStorage();
    const first = await open(storage);
    first.fromJSON({ "/large": noise(8 * MIB), "/mnt": null, "/many": null });
    for (let index = 0; index < 3000; index++) first.writeFileSync(`/many/${index}`, noise(100));
    await first.close();
    const fs = await open(storage);
    const changes = {
      "a byte of the large file": () => writeAt(fs, "/large", 5 * MIB + 1),
      "a byte of a small file": () => writeAt(fs, "/many/7", 0),
      "an append": () => fs.appendFileSync("/large", "more"),
      "a truncation": () => fs.truncateSync("/large", 8 * MIB - 5),
      "a new name": () => fs.writeFileSync("/many/new", "x"),
      "a deletion": () => fs.unlinkSync("/many/8"),
      "a hard link": () => fs.linkSync("/large", "/many/link"),
      "a renamed file": () => fs.renameSync("/large", "/many/9"),
      "a renamed directory": () => fs.renameSync("/many", "/moved"),
      "a mount": () => fs.process().mount("tmpfs", "/mnt", "tmpfs", 0),
      "a file on the mount": () => fs.writeFileSync("/mnt/f", "x"),
      "a large file that came and went": () => (fs.writeFileSync("/t", noise(MIB)), fs.unlinkSync("/t")),
    };
    for (const [name, change] of Object.entries(changes)) {
      change();
      storage.bytesWritten = 0;
      await fs.save();
      expect(storage.bytesWritten, name).toBeLessThan(16 * KIB);
    }
    expect((await archiveOf(await reopened(storage))).equals(await archiveOf(fs))).toBe(true);
  });

  test("over many saves, which keep space and the number of files bounded", async () => {
    const storage = new FakeStorage();
    const fs = await open(storage);
    fs.writeFileSync("/large", noise(MIB));
    await fs.save();
    storage.bytesWritten = 0;
    for (let index = 0; index < 400; index++) {
      writeAt(fs, "/large", (index * 7919) % MIB);
      await fs.save();
      expect(storage.size).toBeLessThan(2.2 * MIB);
      expect(storage.entries.size).toBeLessThan(24);
    }
    expect(storage.bytesWritten / 400).toBeLessThan(48 * KIB);
    expect(Buffer.compare((await reopened(storage)).readFileSync("/large"), fs.readFileSync("/large"))).toBe(0);
    fs.unlinkSync("/large");
    await fs.save();
    expect(storage.size).toBeLessThan(8 * KIB);
  });
});

describe("the stored layout", () => {
  function fixture() {
    const top = new URL("../fixtures/opfs/2/", import.meta.url);
    const read = (url) => (statSync(url).isDirectory() ? null : readFileSync(url));
    const paths = readdirSync(top, { recursive: true });
    return new FakeStorage([
      ["wasi-linuxfs", null],
      ...paths.map((path) => [`wasi-linuxfs/${path}`, read(new URL(path, top))]),
    ]);
  }

  test.for([
    ["that was released first", releasedLayout],
    ["of version 2", fixture],
  ])("%s opens whole, is changed, and opens again", async ([, newStorage]) => {
    const storage = newStorage();
    const fs = await open(storage);
    expect(describeTree(fs)).toEqual(describeTree(everything()));
    expect([fs.changed, storage.bytesWritten]).toEqual([false, 0]);
    fs.appendFileSync("/plain.txt", " and more");
    await fs.close();
    expect(describeTree(await reopened(storage))).toEqual(describeTree(fs));
    expect(await (await PersistentFileSystem.read("home")).text()).toBe(String(await archiveOf(fs)));
  });

  test("makes a version that reads NAME.tar as the files fail, with the reason", async () => {
    const storage = releasedLayout();
    const fs = await open(storage);
    fs.mkdirSync("/new");
    await fs.close();
    await expect(loadTar(new FileSystem(), storage.entries.get(ARCHIVE))).rejects.toThrow(/newer wasi-linuxfs/);
  });

  test("follows an older version that has deleted the name, or has then saved it again", async () => {
    const deleted = fixture();
    deleted.entries.delete(ARCHIVE);
    expect((await open(deleted)).toJSON()).toEqual({});
    const saved = fixture();
    saved.entries.set(ARCHIVE, await archiveOf(FileSystem.fromJSON({ "/again": "1" })));
    expect((await open(saved)).toJSON()).toEqual({ "/again": "1" });
    expect([headOf(deleted), segmentOf(deleted), headOf(saved), segmentOf(saved)]).toEqual(Array(4).fill(undefined));
  });

  test("never brings back a deleted log that could not be cleared", async () => {
    const storage = fixture();
    storage.entries.delete(ARCHIVE);
    storage.beforeStep = () => {
      throw new Error("injected");
    };
    const fs = await open(storage);
    storage.beforeStep = () => {};
    await fs.close();
    expect((await reopened(storage)).readdirSync("/")).toEqual([]);
  });

  const flip = (bytes, at) => bytes.map((byte, index) => (index === at ? byte ^ 1 : byte));

  test.for([
    ["a damaged head", "EINVAL", headOf, (bytes) => flip(bytes, 200)],
    ["a missing head", "EINVAL", headOf, () => undefined],
    ["a damaged segment", "EINVAL", segmentOf, (bytes) => flip(bytes, 5000)],
    ["a missing segment", "EINVAL", segmentOf, () => undefined],
    ["a damaged notice", "EINVAL", () => ARCHIVE, (bytes) => flip(bytes, 3)],
    ["a later version", "ENOTSUP", headOf, (bytes) => flip(bytes, "wasi-linuxfs ".length)],
  ])("with %s is refused with %s, and left as it is", async ([, code, find, damage]) => {
    const storage = fixture();
    const bytes = damage(storage.entries.get(find(storage)));
    if (bytes) storage.entries.set(find(storage), bytes);
    else storage.entries.delete(find(storage));
    const before = new Map(storage.entries);
    for (let time = 0; time < 2; time++) await expect(open(storage)).rejects.toMatchObject({ code });
    expect([...storage.entries].filter(([path, bytes]) => before.get(path) !== bytes)).toEqual([]);
    expect(storage.entries.size).toBe(before.size);
  });

  test("that passes the limits is refused, and deleting removes all of it", async () => {
    const storage = fixture();
    await expect(open(storage, { maxBytes: 8192 })).rejects.toMatchObject({ code: "ENOSPC" });
    await expect(open(storage, { maxInodes: 3 })).rejects.toMatchObject({ code: "ENOSPC" });
    await PersistentFileSystem.delete("home");
    expect([...storage.entries.keys()]).toEqual(["wasi-linuxfs"]);
  });
});

test("a socket's name is not kept, and can be used again", async () => {
  const storage = new FakeStorage();
  const first = await open(storage);
  first.process().mknodat(constants.AT_FDCWD, "/s", constants.S_IFSOCK | 0o600);
  await first.close();
  const fs = await open(storage);
  fs.writeFileSync("/s", "file", { flag: "wx" });
  await fs.close();
  expect((await reopened(storage)).toJSON()).toEqual({ "/s": "file" });
});

test("options are honoured or refused", async () => {
  const storage = new FakeStorage();
  for (const options of [{ maxbytes: 1 }, { readOnly: true }, { timeout: 5 }, { maxBytes: "1" }, { autoSave: "1" }]) {
    await expect(open(storage, options)).rejects.toThrow(TypeError);
  }
  await expect(open(storage, { signal: AbortSignal.abort("no") })).rejects.toBe("no");
  const fs = await open(storage, { shared: true, label: "not ours" });
  FileSystem.attach(fs.share()).writeFileSync("/a", "1");
  await expect(fs.save({ maxBytes: 1 })).rejects.toThrow(TypeError);
  await expect(fs.close({ save: "false" })).rejects.toThrow(TypeError);
  await expect(fs.close({ discard: true })).rejects.toThrow(TypeError);
  await expect(fs.save({ only: ["/a"] })).rejects.toThrow(TypeError);
  await expect(PersistentFileSystem.delete("other", { keep: ["/a"] })).rejects.toThrow(TypeError);
  await expect(fs.save({ signal: AbortSignal.abort("no") })).rejects.toBe("no");
  expect(await PersistentFileSystem.list()).toEqual([]);
  await fs.close();
  expect((await reopened(storage)).toJSON()).toEqual({ "/a": "1" });
});

test("disposing never drops changes or saves an empty tree, and lets go of the name", async () => {
  const storage = new FakeStorage();
  const first = await open(storage, { autoSave: 1 });
  first.writeFileSync("/a", "1");
  expect(() => first[Symbol.dispose]()).toThrow(/EBUSY.*unsaved/);
  await first[Symbol.asyncDispose]();
  const second = await open(storage, { autoSave: 1 });
  second[Symbol.dispose]();
  await expect(second.save()).rejects.toMatchObject({ code: "EBADF" });
  await new Promise((resolve) => setTimeout(resolve, 10));
  expect((await open(storage)).toJSON()).toEqual({ "/a": "1" });
});

test("disposing during a save keeps the name locked until that save has stopped writing", async () => {
  const storage = new FakeStorage();
  const fs = await open(storage);
  const wasLocked = new Set();
  storage.beforeStep = () => {
    fs[Symbol.dispose]();
    void navigator.locks.request("wasi-linuxfs/home", {}, (lock) => wasLocked.add(lock === null));
  };
  await Promise.allSettled([fs.save()]);
  expect([...wasLocked]).toEqual([true]);
  storage.beforeStep = () => {};
  await new Promise((resolve) => setTimeout(resolve));
  expect((await open(storage)).toJSON()).toEqual({});
});

test("closing also stores what changes while it saves", async () => {
  const storage = new FakeStorage();
  const fs = await open(storage);
  fs.writeFileSync("/early", "");
  let closed = false;
  const closing = fs.close().then(() => (closed = true));
  for (let turn = 0; turn < 10; turn++) await Promise.resolve();
  expect(closed).toBe(false);
  fs.writeFileSync("/late", "");
  await closing;
  expect((await reopened(storage)).toJSON()).toEqual({ "/early": "", "/late": "" });
});
