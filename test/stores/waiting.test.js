// Stores whose methods answer with promises. random.test.js compares them with memory, and waiting-guests.test.js has guests.

import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { awaitStores, constants as linux, FileSystem, nodeFsStore, verify, Waiter, WASI } from "#checked";
import { Puppet } from "../support/puppet.js";
import { errorOf, intercepted, mounted } from "./support.js";

const { AT_FDCWD, O_APPEND, O_DIRECTORY, O_DSYNC, O_RDONLY, O_RDWR, O_WRONLY } = linux;
const turn = () => new Promise(setImmediate);
const ADVICE = expect.stringMatching(/startAsync\(\), run\(\)/);

/** Mounts `tree` so that every call but opening the top waits. A call that `held` matches waits until `release()`. */
function setUp(tree, { held = /^$/, facts, reshape = (_, answer) => answer } = {}) {
  const volume = Volume.fromJSON(tree);
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const store = intercepted({ ...nodeFsStore(volume), facts }, (name, make, args) => {
    if (name === "open") return make();
    return (held.test(`${name} ${args[0]}`) ? released : Promise.resolve()).then(() => reshape(name, make(), args));
  });
  const fs = mounted(store);
  const process = fs.process();
  const call = (name, ...args) => awaitStores(() => process[name](...args));
  const open = (path, flags) => call("openat", AT_FDCWD, path, flags);
  const count = (pattern) => store.calls.filter((made) => pattern.test(made)).length;
  return { volume, store, fs, process, call, open, count, release };
}

describe("a caller that cannot wait", () => {
  test("is told what to use, and changes nothing", async () => {
    const { volume, fs, process, open } = setUp({ "/file": "text" });
    const fd = await open("/mnt/file", O_RDWR);
    const calls = [
      () => fs.unlinkSync("/mnt/file"),
      () => process.write(fd, Buffer.from("X")),
      () => process.ftruncate(fd, 0),
    ];
    for (const error of calls.map(errorOf))
      expect(error).toMatchObject({ code: "EIO", message: ADVICE, cause: { code: "ERR_WASI_CANNOT_WAIT" } });
    await turn();
    expect(volume.toJSON()).toEqual({ "/file": "text" });
  });

  test.each(["write", "close"])("does not empty a file whose %s is an async function", (method) => {
    const volume = Volume.fromJSON({ "/file": "text" });
    const openFile = (file) =>
      new Proxy(file, { get: (_, name) => (name === method ? async (...args) => file[name](...args) : file[name]) });
    const fs = mounted(
      intercepted(nodeFsStore(volume), (name, make) => (name === "openFile" ? openFile(make()) : make())),
    );
    expect(errorOf(() => fs.writeFileSync("/mnt/file", "new")).message).toEqual(ADVICE);
    expect(volume.toJSON()).toEqual({ "/file": "text" });
  });

  test.each(["write", "close"])("changes no second file once %s has given a promise", (method) => {
    const volume = Volume.fromJSON({ "/second": "text" });
    const fs = mounted(
      intercepted(nodeFsStore(volume), (name, make) => (name === method ? Promise.resolve(make()) : make())),
    );
    for (const path of ["/mnt/first", "/mnt/second"])
      expect(errorOf(() => fs.writeFileSync(path, "new")).message).toEqual(ADVICE);
    expect(volume.readFileSync("/second", "utf8")).toBe("text");
  });

  test("does not have its buffer filled later", async () => {
    const { process, open } = setUp({ "/file": "text" });
    const [fd, buffer] = [await open("/mnt/file", O_RDONLY), new Uint8Array(4)];
    expect(errorOf(() => process.read(fd, buffer)).code).toBe("EIO");
    await turn();
    expect(buffer).toEqual(new Uint8Array(4));
  });

  test("throws from the guest's call, and the guest can go on in memory", async () => {
    const { volume, fs } = setUp({ "/file": "text" });
    const guest = new Puppet(new WASI({ fs, preopens: { "/": "/" } }));
    const error = errorOf(() => guest.call("path_unlink_file", 3, ...guest.put("mnt/file")));
    expect(error).toMatchObject({ code: "ERR_WASI_CANNOT_WAIT", message: ADVICE });
    expect(guest.call("path_create_directory", 3, ...guest.put("made"))).toBe("SUCCESS");
    await turn();
    expect(volume.toJSON()).toEqual({ "/file": "text" });
  });

  test("cannot start a guest whose preopen must be waited for, which stays confined meanwhile", () => {
    const { fs } = setUp({ "/sub/file": "" });
    fs.mkdirSync("/home");
    const wasi = new WASI({ fs, preopens: { "/home": "/home", "/sub": "/mnt/sub" } });
    expect(() => new Puppet(wasi)).toThrow(expect.objectContaining({ code: "ERR_WASI_CANNOT_WAIT" }));
    const guest = new Puppet(wasi, { importMemory: true });
    expect(guest.call("path_create_directory", 3, ...guest.put("../out"))).toBe("ENOTCAPABLE");
  });
});

describe("while a call waits", () => {
  test("other reads of the store go on", async () => {
    const { call, release } = setUp({ "/slow": "1", "/quick": "22" }, { held: /slow/ });
    const slow = call("fstatat", AT_FDCWD, "/mnt/slow");
    expect((await call("fstatat", AT_FDCWD, "/mnt/quick")).size).toBe(2);
    release();
    expect((await slow).size).toBe(1);
  });

  test("with a change, memory and other stores go on, and its own store queues", async () => {
    const { fs, call, release, count } = setUp({ "/file": "" }, { held: /^unlink/ });
    fs.mount("/other", nodeFsStore(new Volume()));
    fs.symlinkSync("/mnt", "/other/link");
    const removal = call("unlink", "/other/link/file");
    await turn();
    const later = call("fstatat", AT_FDCWD, "/mnt/file").catch(({ code }) => code);
    for (const path of ["/file", "/other/file"]) fs.writeFileSync(path, "");
    release();
    expect([await removal, await later, count(/^unlink/)]).toEqual([undefined, "ENOENT", 1]);
  });

  test("with a change, its mount cannot go or become read-only", async () => {
    const { fs, process, open, release } = setUp({}, { held: /^createFile/ });
    const opening = open("/mnt/new", O_WRONLY | linux.O_CREAT);
    await turn();
    const remount = () => process.mount(null, "/mnt", null, linux.MS_REMOUNT | linux.MS_RDONLY);
    expect([errorOf(() => fs.unmount("/mnt")).code, errorOf(remount).code]).toEqual(["EBUSY", "EBUSY"]);
    release();
    await opening;
  });

  test("disposing of its filesystem ends it, and frees the store for a fork", async () => {
    const { fs, call } = setUp({ "/file": "" }, { held: /^unlink/ });
    const [fork, removal] = [fs.fork(), call("unlink", "/mnt/file")];
    await turn();
    fs[Symbol.dispose]();
    await expect(removal).rejects.toMatchObject({ code: "ERR_WASI_DISPOSED" });
    await awaitStores(() => fork.mkdirSync("/mnt/next"));
  });

  test("giving it up frees the store, and its handle stays open until the promise settles", async () => {
    const { process, open, call, count, release } = setUp({ "/file": "" }, { held: /^write/ });
    const [fd, waiter] = [await open("/mnt/file", O_WRONLY), new Waiter()];
    const write = awaitStores(() => process.write(fd, Buffer.from("late")), waiter);
    waiter.cancel("enough");
    await expect(write).rejects.toBe("enough");
    await call("mkdirat", AT_FDCWD, "/mnt/next");
    process.exit();
    await turn();
    expect(count(/^close/)).toBe(0);
    release();
    await turn();
    expect(count(/^close/)).toBe(1);
  });

  test("its change is not lost when the core lets go of its directories", async () => {
    const { fs, volume, store, call, count, release } = setUp({ "/a/b/file": "" }, { held: /^unlink/ });
    await call("fstatat", AT_FDCWD, "/mnt/a/b/file");
    const removal = call("unlink", "/mnt/a/b/file");
    await turn();
    const many = Object.fromEntries(Array.from({ length: 70 }, (_, index) => [`/${index}/file`, ""]));
    fs.mount("/other", nodeFsStore(Volume.fromJSON(many)));
    for (const path of Object.keys(many)) fs.statSync(`/other${path}`);
    release();
    await removal;
    expect([volume.toJSON(), count(/^unlink/)]).toEqual([{ "/a/b": null }, 1]);
    verify(fs);
    fs.unmount("/mnt");
    await turn();
    expect(store.openHandles).toBe(0);
  });
});

test("a path may be deeper than the core's cache of directories, and is not opened again for each call", async () => {
  const path = `${"/d".repeat(150)}/file`;
  const { volume, call, count } = setUp({ [path]: "" });
  await call("fstatat", AT_FDCWD, `/mnt${path}`);
  await call("unlink", `/mnt${path}`);
  expect([volume.existsSync(path), count(/^openDirectory/)]).toEqual([false, 150]);
});

test.each([
  [".env", "EPERM"],
  ["other", undefined],
])("a directory with %s in it is searched for hidden names a level at a time", async (name, code) => {
  const tree = Object.fromEntries(Array.from({ length: 200 }, (_, index) => [`/a/${index % 20}/${index}`, ""]));
  const { fs, store } = setUp({ ...tree, [`/a/7/${name}`]: "" });
  fs.mount("/hiding", store, { hide: [".env"] });
  let tries = 0;
  const renaming = awaitStores(() => (tries++, fs.renameSync("/hiding/a", "/hiding/b")));
  expect(await renaming.catch((error) => error.code)).toBe(code);
  expect(tries).toBeLessThan(20);
});

test("a store that takes a little of each write is not given a copy of all the rest each time", () => {
  let offered = 0;
  const take = ([{ length }]) => ((offered += length), Math.min(length, 65_536));
  const fs = mounted(
    intercepted(nodeFsStore(new Volume()), (name, make, args) => (name === "write" ? take(args) : make())),
  );
  const [fd, bytes] = [fs.openSync("/mnt/file", "w"), new Uint8Array(4 << 20)];
  for (let done = 0; done < bytes.length;) done += fs.writeSync(fd, bytes, done);
  expect(offered).toBeLessThan(4 * bytes.length);
});

test("a store that keeps a buffer it was lent sees nothing of another store", () => {
  let kept;
  const keeping = (name, make, [buffer]) => (name === "read" && (kept = buffer), make());
  const fs = mounted(intercepted(nodeFsStore(Volume.fromJSON({ "/file": "public" })), keeping));
  fs.mount(
    "/other",
    intercepted(nodeFsStore(new Volume()), (_, make) => make()),
  );
  fs.readFileSync("/mnt/file");
  fs.writeFileSync("/other/file", "secret");
  expect(Buffer.from(kept.buffer).includes("secret")).toBe(false);
});

test("what a store charges counts after mountAsync has had to wait", async () => {
  const { fs } = setUp({});
  const inner = intercepted(nodeFsStore(new Volume()), (name, make) => (name === "open" ? make() : turn().then(make)));
  let quota;
  await fs.mountAsync("/mnt/place", { open: (given) => inner.open((quota = given)) });
  const before = fs.usage().bytes;
  quota.charge(3, 0);
  expect(fs.usage().bytes - before).toBe(3 * 4096);
});

test("a synchronous append is written once and then synced", async () => {
  const { volume, store, open, call } = setUp({ "/log": "a" });
  await call("write", await open("/mnt/log", O_WRONLY | O_APPEND | O_DSYNC), Buffer.from("b"));
  expect([volume.toJSON(), store.calls.slice(-2)]).toEqual([{ "/log": "ab" }, ["write", "sync"]]);
});

test("close reports what the store's close rejects with, and closes the descriptor", async () => {
  const full = Object.assign(new Error("full"), { code: "ENOSPC" });
  const { open, call } = setUp(
    { "/file": "" },
    { reshape: (name, answer) => (name === "close" ? Promise.reject(full) : answer) },
  );
  const fd = await open("/mnt/file", O_WRONLY);
  await expect(call("close", fd)).rejects.toMatchObject({ code: "ENOSPC", cause: full });
  expect(errorOf(() => call("close", fd)).code).toBe("EBADF");
});

test("mounting and forking need no waiting, unless the path leads through such a store", async () => {
  const { volume, fs } = setUp({ "/file": "text" });
  const inner = nodeFsStore(Volume.fromJSON({ "/inner": "" }));
  expect(errorOf(() => fs.mount("/mnt/new/place", inner)).message).toEqual(ADVICE);
  await fs.mountAsync("/mnt/new/place", inner);
  const fork = fs.fork();
  await awaitStores(() => fork.unlinkSync("/mnt/new/place/inner"));
  await fs.unmountAsync("/mnt/new/place");
  expect(volume.toJSON()).toEqual({ "/file": "text", "/new/place": null });
});

test("a store may be built on another filesystem", async () => {
  const below = FileSystem.fromJSON({ "/file": "" });
  below.mount("/mounted", nodeFsStore(Volume.fromJSON({ "/log": "" })));
  const store = intercepted(nodeFsStore(below), (name, make) => {
    below.appendFileSync("/mounted/log", name[0]);
    return name === "unlink" ? Promise.resolve().then(make) : make();
  });
  const fs = mounted(store);
  await awaitStores(() => fs.unlinkSync("/mnt/file"));
  expect(below.readFileSync("/mounted/log", "utf8").match(/u/g)).toEqual(["u"]);
});

describe("a listing of 100 names", () => {
  const names = Array.from({ length: 100 }, (_, index) => `name-${index}`);
  const tree = Object.fromEntries(names.map((name) => [`/${name}`, ""]));
  const times = { atimeNs: 0n, mtimeNs: 0n, ctimeNs: 0n };

  /** Each entry is a name with `more`. */
  function detailed(more, facts) {
    const reshape = (name, answer, [wanted]) =>
      name === "list" && wanted ? answer.map((name, ino) => ({ name, ino: ino + 9, mode: 0o100644, ...more })) : answer;
    return setUp(tree, { reshape, facts });
  }

  async function list({ open, process }) {
    const fd = await open("/mnt", O_DIRECTORY);
    let tries = 0;
    const entries = await awaitStores(() => (tries++, process.lseek(fd, 0, linux.SEEK_SET), process.getdents(fd)));
    expect(
      entries
        .slice(2)
        .map(({ name }) => name)
        .sort(),
    ).toEqual(names.toSorted());
    return { fd, tries };
  }

  test("is one call if it carries types", async () => {
    const mount = detailed({});
    await list(mount);
    expect(mount.store.calls.filter((call) => call !== "stat")).toEqual(["list"]);
  });

  test("is two round trips if it does not", async () => expect((await list(setUp(tree))).tries).toBe(3));

  test("leaves out what is removed meanwhile", async () => {
    const mount = detailed({});
    const { fd } = await list(mount);
    await mount.call("unlink", "/mnt/name-50");
    const rest = await awaitStores(() => (mount.process.lseek(fd, 3, linux.SEEK_SET), mount.process.getdents(fd)));
    expect([rest.length, rest.some(({ name }) => name === "name-50")]).toEqual([98, false]);
  });

  test("answers every stat too if the answers keep, until something changes", async () => {
    const mount = detailed({ size: 7, nlink: 1, uid: 0, gid: 0, ...times }, { answersKeep: true });
    await list(mount);
    expect(names.map((name) => mount.fs.statSync(`/mnt/${name}`).size)).toEqual(names.map(() => 7));
    expect(mount.count(/^lookup/)).toBe(0);
    await mount.call("unlink", "/mnt/name-1");
    await expect(mount.call("fstatat", AT_FDCWD, "/mnt/name-1")).rejects.toMatchObject({ code: "ENOENT" });
  });
});

test("a long listing whose names have all been removed takes few tries", async () => {
  const names = Array.from({ length: 400 }, (_, index) => `gone-${index}`);
  const { open, process } = setUp({}, { reshape: (name, answer) => (name === "list" ? names : answer) });
  const fd = await open("/mnt", O_DIRECTORY);
  let tries = 0;
  const entries = await awaitStores(() => (tries++, process.lseek(fd, 0, linux.SEEK_SET), process.getdents(fd)));
  expect(entries).toHaveLength(2);
  expect(tries).toBeLessThan(10);
});
