import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { FileSystem, Overlay, WASI, constants, nodeFsStore, verify } from "#checked";
import { Volume } from "memfs";
import { describe, expect, test } from "vitest";
import { codeOf } from "../support/code-of.js";
import { OFLAGS, guestOn } from "../support/guest-on.js";

const { AT_FDCWD, MS_BIND, MS_RDONLY, O_RDONLY } = constants;

function hoard(guest) {
  const fd = guest.open("hoarded", OFLAGS.creat);
  guest.write(fd, new Uint8Array(5000));
  guest.unlink("hoarded");
  return fd;
}

describe("close", () => {
  test.each(["close", Symbol.dispose])("by %s releases all that the guest holds, and only that", (method) => {
    const { fs, wasi, guest } = guestOn({}, { args: ["first"] });
    const other = guestOn(fs, { args: ["second"], credentials: { uid: 7, capabilities: ["CAP_DAC_OVERRIDE"] } });
    const fd = hoard(guest);
    hoard(other.guest);
    expect(fs.deletedOpenFiles().map(({ size, holders }) => [size, holders])).toEqual([
      [5000, [{ name: "first", uid: 0, fd }]],
      [5000, [{ name: "second", uid: 7, fd }]],
    ]);

    wasi[method]();
    wasi[method]();
    expect(fs.usage()).toMatchObject({ bytes: 8192, inodes: 2 });
    expect([guest.call("fd_sync", fd), guest.unlink("x"), other.guest.call("fd_sync", fd)]).toEqual([
      "EBADF",
      "EBADF",
      "SUCCESS",
    ]);
    verify(fs);
  });

  test("works after a trap", () => {
    const { fs, wasi, guest } = guestOn();
    hoard(guest);
    const trap = new WebAssembly.RuntimeError("unreachable");
    const stdout = () => {
      throw trap;
    };
    const second = guestOn(fs, { stdout });
    hoard(second.guest);
    expect(() => second.guest.write(1, "x")).toThrow(trap);
    wasi.close();
    second.wasi.close();
    expect(fs.usage()).toMatchObject({ bytes: 0, inodes: 1 });
    verify(fs);
  });

  test("works from a callback, in the middle of the guest's call", () => {
    const { fs, wasi, guest } = guestOn({}, { stdout: () => wasi.close() });
    hoard(guest);
    expect(guest.write(1, "x")).toBe(1);
    expect(guest.unlink("x")).toBe("EBADF");
    expect(fs.usage().bytes).toBe(0);
    verify(fs);
  });
});

describe("fork", () => {
  test("keeps inodes, links, owners and times, and then goes its own way", () => {
    const fs = new FileSystem({ maxBytes: 2 ** 20 });
    fs.fromJSON({ "/a": "old", "/gone": "" });
    fs.linkSync("/a", "/b");
    fs.chownSync("/a", 5, 6);
    const copy = fs.fork();
    expect(copy.statSync("/a", { bigint: true })).toEqual(fs.statSync("/a", { bigint: true }));
    expect(copy.usage()).toEqual(fs.usage());

    copy.writeFileSync("/a", "new");
    fs.unlinkSync("/gone");
    expect(fs.toJSON()).toEqual({ "/a": "old", "/b": "old" });
    expect(copy.toJSON()).toEqual({ "/a": "new", "/b": "new", "/gone": "" });
  });

  test("leaves descriptors behind, and the deleted files that they hold", () => {
    const { fs, guest } = guestOn();
    const fd = hoard(guest);
    const copy = fs.fork();
    expect(copy.usage()).toMatchObject({ bytes: 0, inodes: 1 });
    expect(copy.openFiles()).toEqual([]);
    expect(guest.call("fd_sync", fd)).toBe("SUCCESS");
  });

  test("copies mounts", () => {
    const fs = FileSystem.fromJSON({ "/data/f": "x", "/view": null, "/frozen": null });
    const root = fs.process();
    root.mount("/data", "/view", null, MS_BIND);
    root.mount(null, "/frozen", "tmpfs", MS_RDONLY);
    root.openat(AT_FDCWD, "/view/f", O_RDONLY);
    const copy = fs.fork();
    expect(codeOf(() => copy.mkdirSync("/frozen/d"))).toBe("EROFS");
    copy.unlinkSync("/view/f");
    copy.unmount("/view");
    expect([copy.existsSync("/data/f"), fs.existsSync("/view/f")]).toEqual([false, true]);
  });
});

describe("memory stays flat", () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");

  /** How many of the objects that `make` returns over 1,000 rounds survive a collection. */
  async function survivors(make) {
    const references = Array.from({ length: 1000 }, () => new WeakRef(make()));
    await new Promise(setImmediate);
    collect();
    return references.filter((reference) => reference.deref()).length;
  }

  test("over 1,000 guests on one filesystem", async () => {
    const fs = new FileSystem();
    const sizes = new Set();
    const left = await survivors(() => {
      const { wasi, guest } = guestOn(fs);
      hoard(guest);
      wasi.close();
      sizes.add(fs.usage().memoryBytes);
      return guest.memory;
    });
    expect(sizes.size).toBe(1);
    // The engine may keep the last few in its caches.
    expect(left).toBeLessThan(10);
    verify(fs);
  });

  test("over 1,000 forks, even with guests that were never closed", async () => {
    const template = FileSystem.fromJSON({ "/f": new Uint8Array(100_000) });
    const before = template.usage();
    const left = await survivors(() => new WASI({ fs: template.fork(), preopens: { "/": "/" } }).fs);
    expect(left).toBeLessThan(10);
    expect(template.usage()).toEqual(before);
  });

  test("over forks with an overlay, before the event loop has turned", () => {
    const template = FileSystem.fromJSON({ "/big": new Uint8Array(2 ** 20) });
    template.mount("/project", new Overlay(nodeFsStore(Volume.fromJSON({ "/f": "" }))));
    // A second collection waits for the first to finish freeing.
    const outsideHeap = () => (collect(), collect(), process.memoryUsage().external);
    const before = outsideHeap();
    for (let round = 0; round < 100; round++) template.fork().unlinkSync("/project/f");
    expect(outsideHeap() - before).toBeLessThan(10 * 2 ** 20);
  });

  test("over 100,000 rounds of making and deleting a new name beside one that stays", () => {
    const fs = FileSystem.fromJSON({ "/stays": "" });
    const { memoryBytes } = fs.usage();
    for (let round = 0; round < 100_000; round++) {
      fs.writeFileSync(`/file-${round}`, "contents");
      fs.unlinkSync(`/file-${round}`);
    }
    expect(fs.usage().memoryBytes).toBe(memoryBytes);
  });
});
