import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { FileSystem, Overlay, hostDirectory, loadTar, saveTar, verify, watchChanges } from "#checked";
import { codeOf } from "../support/code-of.js";
import { scratch } from "../support/scratch.js";
import { inThread, newFlag, startThread, until } from "./threads.js";

const shared = (options) => new FileSystem({ shared: true, ...options });
const inFourThreads = (fs, work, ...args) =>
  Promise.all([0, 1, 2, 3].map((index) => inThread(fs, work, index, ...args)));

describe("threads that attach a filesystem", () => {
  test("see the same files, even in memory that grew after they attached", async () => {
    const fs = shared();
    const { call } = startThread();
    await call(fs, (fs) => fs.writeFileSync("/näme", "from the worker"));
    fs.writeFileSync("/big", new Uint8Array(20 << 20).fill(7));
    fs.writeFileSync(`/${"long ".repeat(20)}`, "");
    expect(fs.readFileSync("/näme", "utf8")).toBe("from the worker");
    const seen = await call(fs, (fs) => [fs.readFileSync("/big").at(-1), fs.realpathSync(`/${"long ".repeat(20)}`)]);
    expect(seen).toEqual([7, `/${"long ".repeat(20)}`]);
  });

  test("share its limits", async () => {
    const fs = shared({ maxBytes: 40 * 4096 });
    const written = await inFourThreads(fs, (fs, { codeOf }, index) => {
      let count = 0;
      while (codeOf(() => fs.writeFileSync(`/${index}-${count}`, "x")) === "SUCCESS") count++;
      return count;
    });
    expect(written.reduce((sum, count) => sum + count)).toBe(40);
  });

  test("racing to unlink 20,000 names remove each exactly once", async () => {
    const fs = shared();
    for (let name = 0; name < 20_000; name++) fs.writeFileSync(`/${name}`, "");
    const work = (fs, { guestOn, meet }, _index, flag) => {
      const { guest } = guestOn(fs);
      const names = Array.from({ length: 20_000 }, (_, name) => name);
      meet(flag, 4);
      return names.filter((name) => guest.unlink(String(name)) === "SUCCESS");
    };
    const removed = (await inFourThreads(fs, work, newFlag())).flat().sort((a, b) => a - b);
    expect(removed).toEqual(Array.from({ length: 20_000 }, (_, name) => name));
    verify(fs);
  });

  test("leave it sound after random renames, deletions and listings", async () => {
    const fs = shared();
    const work = (fs, { Random, codeOf, meet }, seed, flag) => {
      const random = new Random(seed + 1);
      const path = () => Array.from({ length: 1 + random.below(3) }, () => `/${random.pick([..."abc"])}`).join("");
      const moves = [
        () => fs.mkdirSync(path()),
        () => fs.mkdirSync(path()),
        () => fs.writeFileSync(path(), new Uint8Array(random.below(9000))),
        () => fs.renameSync(path(), path()),
        () => fs.linkSync(path(), path()),
        () => fs.unlinkSync(path()),
        () => fs.rmdirSync(path()),
        () => fs.readdirSync(path()),
      ];
      meet(flag, 4);
      return [...new Set(Array.from({ length: 5000 }, () => codeOf(random.pick(moves))))];
    };
    const codes = new Set((await inFourThreads(fs, work, newFlag())).flat());
    const possible = ["SUCCESS", "ENOENT", "EEXIST", "ENOTDIR", "EISDIR", "ENOTEMPTY", "EINVAL", "EPERM"];
    expect(codes).toEqual(new Set(possible));
    verify(fs);
  });

  test("get the reason for their own refusals", async () => {
    const fs = shared();
    for (const index of [0, 1, 2, 3]) fs.mkdirSync(`/${index}/inside`, { recursive: true });
    const work = (fs, { meet }, index, flag) => {
      const reasons = new Set();
      meet(flag, 4);
      for (let round = 0; round < 500; round++) {
        try {
          fs.rmdirSync(`/${index}`);
        } catch ({ reason }) {
          reasons.add(reason);
        }
      }
      return [...reasons];
    };
    expect(await inFourThreads(fs, work, newFlag())).toEqual([0, 1, 2, 3].map((index) => [`/${index} has entries`]));
  });

  test("run their own beforeRemove, which may use the filesystem", async () => {
    const fs = shared();
    fs.fromJSON({ "/keep": "", "/go": "" });
    const answers = await inThread(fs, (fs, { guestOn }) => {
      const { guest } = guestOn(fs, {
        beforeRemove: ({ path }) => (fs.existsSync(path) && path === "/keep" ? "EPERM" : ""),
      });
      return [guest.unlink("keep"), guest.unlink("go")];
    });
    expect([answers, fs.readdirSync("/")]).toEqual([["EPERM", "SUCCESS"], ["keep"]]);
  });

  test("show up in openFiles, and leave nothing in a fork", async () => {
    const fs = shared();
    fs.writeFileSync("/f", "contents");
    await inThread(fs, (fs, { guestOn }) => void guestOn(fs, { args: ["plugin"] }).guest.open("f"));
    fs.unlinkSync("/f");
    expect(fs.deletedOpenFiles()).toMatchObject([{ path: "/f", holders: [{ name: "plugin", fd: 4 }] }]);
    expect(fs.fork().usage()).toMatchObject({ bytes: 0, inodes: 1 });
  });

  test("make changes that another thread's watch hears of", async () => {
    const fs = shared();
    const paths = [];
    const watch = watchChanges(fs, "/", { recursive: true }, (events) => paths.push(...events.map(({ path }) => path)));
    await inThread(fs, (fs) => void fs.mkdirSync("/a/b", { recursive: true }));
    await until(() => paths.length === 2);
    watch.close();
    expect(paths).toEqual(["a", "a/b"]);
  });
});

describe("a store", () => {
  test("serves other threads, in pieces if a transfer is large", async () => {
    const [fs, folder] = [shared(), scratch()];
    fs.mount("/host", hostDirectory(folder));
    const bytes = Uint8Array.from({ length: 2.5 * 2 ** 20 }, (_, index) => index % 251);
    const work = (fs, _, bytes) => (fs.writeFileSync("/host/f", bytes), fs.readFileSync("/host/f"));
    expect(Buffer.from(await inThread(fs, work, bytes)).equals(bytes)).toBe(true);
    expect(readFileSync(join(folder, "f")).equals(bytes)).toBe(true);
  });

  test("is served while its own thread is busy with the filesystem", async () => {
    const [fs, folder] = [shared(), scratch()];
    const overlay = new Overlay(hostDirectory(folder));
    fs.mount("/", overlay);
    const done = inThread(fs, (fs) => {
      for (let name = 0; name <= 100; name++) fs.writeFileSync(`/${name}`, "");
    });
    // This thread never gets back to its event loop until the other has finished.
    while (!fs.existsSync("/100"));
    await done;
    expect([overlay.changes().length, readdirSync(folder)]).toEqual([101, []]);
  });

  test("that a Worker mounted serves the first thread, until the Worker ends", async () => {
    const [fs, folder] = [shared(), scratch()];
    writeFileSync(join(folder, "f"), "on the host");
    const { call, worker } = startThread();
    await call(fs, (fs, { hostDirectory }, folder) => fs.mount("/host", hostDirectory(folder)), folder);
    expect(fs.readFileSync("/host/f", "utf8")).toBe("on the host");
    expect(codeOf(() => fs.fork())).toBe("EXDEV");
    await worker.terminate();
    expect(codeOf(() => fs.readFileSync("/host/f"))).toBe("ESTALE");
    fs.unmount("/host");
    verify(fs);
  });

  test("that calls back into the filesystem gets EDEADLK, and its failure reaches the other thread", async () => {
    const fs = shared();
    const folder = scratch();
    writeFileSync(join(folder, "f"), "");
    const lower = hostDirectory(folder);
    const unlink = () => fs.statSync("/");
    const open = (quota) => {
      const top = lower.open(quota);
      return { stat: () => top.stat(), lookup: (name) => top.lookup(name), close: () => top.close(), unlink };
    };
    fs.mount("/m", { open });
    await expect(inThread(fs, (fs) => fs.unlinkSync("/m/f"))).rejects.toThrow(/^EDEADLK.*\/m\/f refused: EDEADLK/);
  });
});

test("attaching twice in one thread gives two views that can be disposed of apart", () => {
  const fs = shared();
  const second = FileSystem.attach(fs.share());
  second.writeFileSync("/f", "one");
  fs[Symbol.dispose]();
  expect(second.readFileSync("/f", "utf8")).toBe("one");
  expect(codeOf(() => fs.usage())).toBe("ERR_WASI_DISPOSED");
});

test("a shared fork of a fork has all of its contents in every thread", async () => {
  const template = FileSystem.fromJSON({ "/f": "x".repeat(20_000) });
  const fs = template.fork().fork({ shared: true });
  expect(await inThread(fs, (fs) => fs.readFileSync("/f", "utf8"))).toBe("x".repeat(20_000));
});

test("sharing what was not made for it, or attaching what is no handle, says what to do", () => {
  expect(() => new FileSystem().share()).toThrow("{ shared: true }");
  expect(() => FileSystem.attach(JSON.parse(JSON.stringify(shared().share())))).toThrow("what fs.share() returned");
  const { sharedFileSystem } = shared().share();
  expect(() => FileSystem.attach({ sharedFileSystem: { ...sharedFileSystem, build: 1 } })).toThrow("another version");
});

test("another thread never sees part of an archive that is being loaded", async () => {
  const archive = saveTar(
    FileSystem.fromJSON(Object.fromEntries(Array.from({ length: 3000 }, (_, at) => [`/${at}`, ""]))),
  );
  const fs = new FileSystem({ shared: true });
  const watching = newFlag();
  const seen = inThread(
    fs,
    (fs, _, watching) => {
      Atomics.store(watching, 0, 1);
      for (;;) if (fs.usage().inodes > 1) return fs.usage().inodes;
    },
    watching,
  );
  await until(() => Atomics.load(watching, 0));
  await loadTar(fs, archive);
  expect(await seen).toBe(3001);
});
