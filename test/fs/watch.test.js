// The events of single calls are compared with Node's in differential.test.js.

import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import { FileSystem, WASI, hostDirectory } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { Puppet } from "../support/puppet.js";
import { scratch } from "../support/scratch.js";

const settle = () => new Promise((resolve) => setTimeout(() => setImmediate(resolve)));

/** `take` resolves to the events since it was last called. */
function watched(json, path, options) {
  const fileSystem = json instanceof FileSystem ? json : FileSystem.fromJSON(json);
  const fs = nodeFs(fileSystem);
  const events = [];
  const watcher = fs.watch(path, options, (type, name) => events.push(`${type} ${name}`));
  onTestFinished(() => watcher.close());
  return { fileSystem, fs, watcher, events, take: () => settle().then(() => events.splice(0)) };
}

describe("watch", () => {
  test("hears a guest and a Process, after their calls", async () => {
    const { fileSystem, events, take } = watched({ "/d/a": "", "/d/b": "" }, "/d");
    const guest = new Puppet(new WASI({ fs: fileSystem, preopens: { "/": "/" } }));
    guest.call("path_unlink_file", 3, ...guest.put("d/a"));
    fileSystem.process().unlink("/d/b");
    expect(events).toEqual([]);
    expect(await take()).toEqual(["rename a", "rename b"]);
  });

  test("with `recursive`, gives paths, and the contents of a directory that is moved in", async () => {
    const { fs, take } = watched({ "/top/sub/f": "", "/other/deep/g": "" }, "/top", { recursive: true });
    fs.appendFileSync("/top/sub/f", "x");
    fs.chmodSync("/top/sub", 0o700);
    fs.renameSync("/other", "/top/sub/in");
    expect(await take()).toEqual(["change sub/f", "rename sub/in", "rename sub/in/deep", "rename sub/in/deep/g"]);
    fs.rmSync("/top/sub/in/deep", { recursive: true });
    expect(await take()).toEqual(["rename sub/in/deep/g", "rename sub/in/deep"]);
  });

  test("hears changes that are made through a mounted host directory", async () => {
    const fileSystem = new FileSystem();
    fileSystem.mount("/m", hostDirectory(scratch()));
    const { fs, take } = watched(fileSystem, "/", { recursive: true });
    fs.writeFileSync("/m/f", "x");
    expect(await take()).toEqual(["rename m/f", "change m/f"]);
  });

  test("says when events were lost, and then goes on", async () => {
    const { fs, watcher, take } = watched({}, "/");
    const overflowed = once(watcher, "overflow");
    for (let count = 0; count < 40_000; count++) fs.mkdirSync(`/${count}`);
    await overflowed;
    const events = await take();
    expect([events.length, events[0], events.at(-1)]).toEqual([16_385, "rename 0", "rename null"]);
    fs.rmdirSync("/0");
    expect(await take()).toEqual(["rename 0"]);
  });

  test("a listener that changes what it watches lets timers run", async () => {
    const { fs, watcher, events } = watched({ "/f": "" }, "/f");
    watcher.on("change", () => fs.appendFileSync("/f", "x"));
    fs.appendFileSync("/f", "x");
    while (events.length < 3) await settle();
  });

  test("ends with close() or its signal, even with events on their way", async () => {
    const controller = new AbortController();
    const { fs, watcher, take } = watched({}, "/", { signal: controller.signal });
    fs.mkdirSync("/d");
    controller.abort();
    await once(watcher, "close");
    expect(await take()).toEqual([]);
  });

  test("leaves out what `ignore` names", async () => {
    const ignore = ["*.log", /^tmp/, (name) => name === "node_modules"];
    const { fs, take } = watched({ "/d": null, "/node_modules": null }, "/", { recursive: true, ignore });
    for (const path of ["/d/a.log", "/tmp1", "/node_modules/x", "/d/kept"]) fs.mkdirSync(path);
    expect(await take()).toEqual(["rename d/kept"]);
  });

  test("refuses a missing path and options of the wrong type", () => {
    const fs = nodeFs(new FileSystem());
    expect(() => fs.watch("/none")).toThrow(
      expect.objectContaining({ code: "ENOENT", syscall: "watch", filename: "/none" }),
    );
    expect(() => fs.watch("/", { recursive: "false" })).toThrow("options.recursive");
  });
});

describe("promises.watch", () => {
  test("keeps events until they are asked for, and throws when it is aborted", async () => {
    const fs = nodeFs(new FileSystem());
    const controller = new AbortController();
    const events = fs.promises.watch("/", { signal: controller.signal });
    const first = events.next();
    fs.writeFileSync("/f", "x");
    expect((await first).value).toEqual({ eventType: "rename", filename: "f" });
    await settle();
    expect((await events.next()).value).toEqual({ eventType: "change", filename: "f" });
    const last = events.next();
    controller.abort();
    await expect(last).rejects.toMatchObject({ name: "AbortError" });
  });

  test.each([
    ["ignore", { value: { eventType: "rename", filename: null } }],
    ["error", { code: "ERR_FS_WATCH_QUEUE_OVERFLOW" }],
  ])("holds at most maxQueue events, with overflow: %s", async (overflow, expected) => {
    const fs = nodeFs(new FileSystem());
    const events = fs.promises.watch("/", { maxQueue: 1, overflow });
    const first = events.next();
    for (const path of ["/a", "/b", "/c"]) fs.mkdirSync(path);
    expect((await first).value.filename).toBe("a");
    expect(await events.next().catch((error) => error)).toMatchObject(expected);
    await events.return();
  });
});

test("watchFile reports a file that is missing, appears, changes and goes", async () => {
  const fs = nodeFs(new FileSystem());
  const watcher = fs.watchFile("/f", { interval: 1 }, () => {});
  const sizes = async () => (await once(watcher, "change")).map(({ size }) => size);
  expect(await sizes()).toEqual([0, 0]);
  fs.writeFileSync("/f", "a");
  expect(await sizes()).toEqual([1, 0]);
  fs.appendFileSync("/f", "b");
  expect(await sizes()).toEqual([2, 1]);
  fs.unlinkSync("/f");
  expect(await sizes()).toEqual([0, 2]);
  fs.unwatchFile("f");
  await once(watcher, "stop");
});

test("disposing of the filesystem closes its watchers", async () => {
  const fileSystem = new FileSystem();
  const fs = nodeFs(fileSystem);
  const closed = new Promise((resolve) => fs.watch("/").on("close", resolve));
  const next = fs.promises.watch("/").next();
  fileSystem[Symbol.dispose]();
  expect(await Promise.all([closed, next])).toEqual([undefined, { done: true, value: undefined }]);
});
