import nodeFs from "node:fs";
import { describe, expect, test } from "vitest";
import { awaitStores, constants as linux, FileSystem, hostDirectory, Overlay, verify } from "#checked";
import { compareMounts } from "./cache-random.js";
import { BACKINGS, delayed, descriptorsIn, errorOf, folderWith, intercepted, mounted, onLinux } from "./support.js";
import { fill, STORES } from "./support.js";

const SEEDS = Array.from({ length: Number(process.env.STORE_SEEDS ?? 2) }, (_, index) => index + 1);
const { AT_FDCWD, O_DIRECTORY } = linux;
const codeOf = (work) => errorOf(work)?.code;

function setUp(tree, { stack = (store) => store, ...options } = {}) {
  const root = folderWith(tree);
  const store = stack(hostDirectory(root));
  const fs = new FileSystem();
  fs.mount("/mnt", store, { cache: true, ...options });
  return { root, store, fs };
}

const counting = (store) => intercepted(store, (_, make) => make());
const onOverlay = { stack: (store) => new Overlay(store) };

describe("a cached mount", () => {
  test.each([0, 1234])("asks its store nothing that uid %i has seen", (uid) => {
    const { root, store, fs } = setUp({ "a/b/file": "text" }, { stack: counting });
    nodeFs.chmodSync(root, 0o755);
    nodeFs.symlinkSync("a/b", `${root}/link`);
    const process = fs.process({ uid, gid: uid });
    const look = () => [
      process.fstatat(AT_FDCWD, "/mnt/link/file").size,
      process.fstatat(AT_FDCWD, "/mnt/a/.").mode,
      process.readlinkat(AT_FDCWD, "/mnt/link"),
      codeOf(() => process.faccessat(AT_FDCWD, "/mnt/a/missing", 0)),
      codeOf(() => process.openat(AT_FDCWD, "/mnt/a/b/missing", linux.O_RDONLY)),
    ];
    expect(look()).toEqual([4, 0o40755, "a/b", "ENOENT", "ENOENT"]);
    store.calls.length = 0;
    expect(look()).toEqual([4, 0o40755, "a/b", "ENOENT", "ENOENT"]);
    expect(store.calls).toEqual([]);
  });

  test("lists a directory once, and knows its files from that", () => {
    const { store, fs } = setUp({ "d/x": "1", "d/y": "22" }, { stack: counting });
    const sizes = () => fs.readdirSync("/mnt/d").map((name) => fs.statSync(`/mnt/d/${name}`).size);
    expect([sizes().sort(), sizes().sort()]).toEqual([
      [1, 2],
      [1, 2],
    ]);
    expect(store.calls.filter((call) => /list|lookup [xy]/.test(call)).sort()).toEqual([
      "list",
      "lookup x",
      "lookup y",
    ]);
  });

  test("shows outside changes after forgetCache, and not before", () => {
    const { root, fs } = setUp({ file: "old" });
    const look = () => [fs.statSync("/mnt/file").size, fs.existsSync("/mnt/new"), fs.readdirSync("/mnt").length];
    look();
    nodeFs.writeFileSync(`${root}/file`, "longer");
    nodeFs.writeFileSync(`${root}/new`, "");
    expect(look()).toEqual([3, false, 1]);
    fs.forgetCache();
    expect(look()).toEqual([6, true, 2]);
  });

  test("refuses an option that is no boolean", () => {
    expect(() => setUp({}, { cache: "no" })).toThrow(/options\.cache/);
  });

  test.each([false, true])("shows what an uncached one does, whoever changes the files (overlay: %s)", (overlay) => {
    for (const seed of SEEDS) compareMounts(BACKINGS["a host directory"]().store, seed, { overlay });
  });

  test("skips and repeats nothing when names go in the middle of a remembered listing", () => {
    const names = Array.from({ length: 300 }, (_, index) => `name-${index}`);
    const { fs } = setUp(Object.fromEntries(names.map((name) => [`d/${name}`, ""])));
    const order = fs.readdirSync("/mnt/d");
    const [directory, seen] = [fs.process(), []];
    const fd = directory.openat(AT_FDCWD, "/mnt/d", O_DIRECTORY);
    for (let batch; (batch = directory.getdents(fd)).length;) {
      for (const { name } of batch.filter(({ name }) => name[0] !== ".")) {
        seen.push(name);
        fs.unlinkSync(`/mnt/d/${name}`);
        if (seen.length === 5) fs.readdirSync("/mnt/d");
      }
    }
    expect(seen.sort()).toEqual(order.sort());
  });

  test("keeps no answer that a change overtook while the store was waiting", async () => {
    const root = folderWith({ file: "old" });
    const fs = mounted(hostDirectory(root), { path: "/direct" });
    let release;
    const gate = new Promise((resolve) => (release = resolve));
    const late = (answer) => gate.then(() => answer);
    const slow = intercepted(hostDirectory(root), (name, make) => (name === "lookup" ? late(make()) : make()));
    fs.mount("/mnt", slow, { cache: true });
    const size = () => awaitStores(() => fs.statSync("/mnt/file").size);
    const early = size();
    fs.writeFileSync("/direct/file", "longer");
    release();
    expect([await early, await size()]).toEqual([3, 6]);
  });

  test.each(["/mnt", "/other"])(
    "sees a change through %s at the top of a store that was mounted unasked",
    async (path) => {
      const { store, fs } = setUp({}, { stack: delayed });
      fs.mount("/other", store);
      const exists = () => awaitStores(() => Boolean(fs.statSync("/mnt/new", { throwIfNoEntry: false })));
      expect(await exists()).toBe(false);
      await awaitStores(() => fs.mkdirSync(`${path}/new`));
      await awaitStores(() => fs.statSync("/mnt"));
      expect(await exists()).toBe(true);
    },
  );

  test("completes a change that waits, though the cache is forgotten meanwhile", async () => {
    const { root, fs } = setUp({ "d/file": "" }, { stack: delayed });
    await awaitStores(() => fs.statSync("/mnt/d/file"));
    await awaitStores(() => (fs.forgetCache(), fs.unlinkSync("/mnt/d/file")));
    expect(nodeFs.readdirSync(`${root}/d`)).toEqual([]);
  });

  test("completes a change that waits, and that removes a symlink on its own path", async () => {
    const { root, fs } = setUp({}, { stack: delayed });
    nodeFs.symlinkSync(".", `${root}/link`);
    await awaitStores(() => fs.statSync("/mnt/link"));
    await awaitStores(() => fs.unlinkSync("/mnt/link/link"));
    expect(nodeFs.readdirSync(root)).toEqual([]);
  });

  test.runIf(onLinux)("holds no more descriptors or inodes than an uncached one", () => {
    const names = Array.from({ length: 200 }, (_, index) => `d${index}`);
    const root = folderWith(Object.fromEntries(names.map((name) => [name, null])));
    const fs = mounted(hostDirectory(root), { cache: true, maxInodes: 4 });
    for (const name of names) fs.existsSync(`/mnt/${name}/missing`);
    expect(descriptorsIn(root)).toBeLessThanOrEqual(66);
    verify(fs);
    for (const name of names) fs.rmdirSync(`/mnt/${name}`);
    expect(descriptorsIn(root)).toBe(1);
  });
});

describe("when another program changes a cached directory all the same", () => {
  test.each([
    ["directly", {}],
    ["below an overlay", onOverlay],
  ])("nothing leads out of it, %s", (_, options) => {
    const { root, fs } = setUp({ "a/b/file": "inside" }, options);
    const outside = folderWith({ "secret/b/file": "secret", "secret/b/other": "" });
    const attempts = [
      () => fs.readFileSync("/mnt/a/b/file"),
      () => fs.statSync("/mnt/a/b/other"),
      () => fs.readdirSync("/mnt/a/b"),
      () => fs.writeFileSync("/mnt/a/b/new", ""),
      () => fs.chmodSync("/mnt/a/b/file", 0o777),
      () => fs.unlinkSync("/mnt/a/b/file"),
    ];
    for (const attempt of attempts) {
      fs.forgetCache();
      fs.readFileSync("/mnt/a/b/file");
      nodeFs.renameSync(`${root}/a`, `${outside}/moved`);
      nodeFs.symlinkSync(`${outside}/secret`, `${root}/a`);
      expect(codeOf(attempt), String(attempt)).toBe("ENOENT");
      nodeFs.unlinkSync(`${root}/a`);
      nodeFs.renameSync(`${outside}/moved`, `${root}/a`);
    }
  });

  test.each(Object.keys(STORES))("on %s, a directory that was only listed is opened as it is now", (kind) => {
    const backing = STORES[kind]();
    const { outside, root } = backing;
    fill(backing, { "replaced/old": "", "swapped/old": "" });
    const fs = mounted(backing.store, { cache: true });
    fs.readdirSync("/mnt");
    for (const name of ["replaced", "swapped"]) outside.renameSync(`${root}/${name}`, `${root}/${name}.old`);
    outside.mkdirSync(`${root}/replaced`);
    outside.symlinkSync(`${root}/swapped.old`, `${root}/swapped`);
    expect(fs.readdirSync("/mnt/replaced")).toEqual([]);
    expect(codeOf(() => fs.readdirSync("/mnt/swapped"))).toBe("ENOENT");
  });

  test("a name that has become hidden can be neither read nor moved", () => {
    const { root, fs } = setUp({ keys: "", "open/file": "" }, { hide: ["keys/", "/private"] });
    for (const path of ["/mnt/keys", "/mnt/open/file"]) fs.statSync(path);
    nodeFs.unlinkSync(`${root}/keys`);
    nodeFs.mkdirSync(`${root}/keys`);
    nodeFs.renameSync(`${root}/open`, `${root}/private`);
    expect(codeOf(() => fs.renameSync("/mnt/keys", "/mnt/mine"))).toBe("ENOENT");
    expect(codeOf(() => fs.readFileSync("/mnt/open/file"))).toBe("ENOENT");
  });

  const STALE = {
    "its size": ["d/file", (fs) => fs.statSync("/mnt/d/file")],
    "its size, and was then read": [
      "d/file",
      (fs) => fs.statSync("/mnt/d/file"),
      (fs) => fs.readFileSync("/mnt/d/file"),
    ],
    "that it was missing": ["d/new", (fs) => fs.existsSync("/mnt/d/new")],
    "a listing without it": ["d/new", (fs) => fs.readdirSync("/mnt/d")],
    "that its directory was missing": ["e/new", (fs) => fs.existsSync("/mnt/e/new")],
    "that it was missing, among many": [
      "d/299",
      (fs) => Array.from({ length: 300 }, (_, index) => fs.existsSync(`/mnt/d/${index}`)),
    ],
  };

  function overwrite([path, look, then], between) {
    const { root, store, fs } = setUp({ "d/file": "old" }, onOverlay);
    look(fs);
    nodeFs.mkdirSync(`${root}/e`);
    nodeFs.writeFileSync(`${root}/${path}`, "the user's");
    between?.(fs, store);
    then?.(fs);
    fs.writeFileSync("/mnt/d/draft", "the guest's");
    fs.renameSync("/mnt/d/draft", `/mnt/${path}`);
    return [codeOf(() => store.apply()), nodeFs.readFileSync(`${root}/${path}`, "utf8")];
  }

  test.each(Object.entries(STALE))("an overlay does not overwrite a file of which the cache had %s", (_, scene) => {
    expect(overwrite(scene)).toEqual(["ESTALE", "the user's"]);
    expect(overwrite(scene, (fs) => fs.forgetCache())).toEqual([undefined, "the guest's"]);
  });

  test("nor does it when another mount of the overlay is made, or forgets its own cache", () => {
    const elsewhere = (_, store) => {
      const other = new FileSystem();
      other.mount("/mnt", store, { cache: true });
      other.forgetCache();
    };
    expect(overwrite(STALE["that it was missing"], elsewhere)).toEqual(["ESTALE", "the user's"]);
  });
});
