// `directoryHandleStore` on a fake folder. folder-chromium.test.js has what needs a real browser.

import { afterEach, describe, expect, test, vi } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { directoryHandleStore } from "wasi-linuxfs/browser";
import { nodeFs } from "wasi-linuxfs/fs";
import { FakeFolder } from "./fake-folder.js";
import { codeOf, FLAVOURS, mountFake, textOf } from "./folder-support.js";

const OWNER = { mode: 0o644, uid: 0, gid: 0 };
const refuse =
  (name, ...calls) =>
  (call) => {
    if (calls.includes(call)) throw new DOMException("refused", name);
  };

afterEach(() => vi.useRealTimers());

test("anything but a directory handle is refused, and so is an option", async () => {
  for (const wrong of [undefined, "/tmp", { kind: "file" }, Promise.resolve(new FakeFolder().handle)]) {
    await expect(directoryHandleStore(wrong)).rejects.toThrow(/"handle" must be a FileSystemDirectoryHandle/);
  }
  await expect(directoryHandleStore(new FakeFolder().handle, { readOnly: true })).rejects.toThrow(/belongs in/);
});

test("reading a small file asks no more than it must, and a reader at its end still sees it grow", async () => {
  const { files, folder } = await mountFake({ f: "one" });
  await files.stat("/m/f");
  const steps = [];
  folder.beforeStep = (call) => void steps.push(call);
  expect([await files.readFile("/m/f", "utf8"), steps.toSorted()]).toEqual([
    "one",
    ["get", "getFile", "getFile", "read"],
  ]);
  const reader = await files.open("/m/f");
  folder.put("f", "three");
  expect(await reader.readFile("utf8")).toBe("three");
  folder.put("f", "three more");
  expect((await reader.read()).bytesRead).toBe(5);
});

describe.each(Object.entries(FLAVOURS))("%s", (_, flavour) => {
  const mount = (tree, options) => mountFake(tree, flavour, options);

  test("descriptors share a file, follow its renames and outlive its name", async () => {
    const { files, folder } = await mount({ "d/f": "hello", other: "other" });
    const [writer, reader] = [await files.open("/m/d/f", "r+"), await files.open("/m/d/f")];
    const { ino } = await reader.stat();
    await writer.write("J", 0);
    expect(await textOf(reader)).toBe("Jello");
    await files.rename("/m/d", "/m/e");
    await writer.write("!", 5);
    expect(await files.stat("/m/e/f")).toMatchObject({ ino, size: 6 });
    await files.rename("/m/other", "/m/e/f");
    await writer.write("?", 6);
    await writer.close();
    expect([await textOf(reader), (await reader.stat()).nlink]).toEqual(["Jello!?", 0]);
    expect([await files.readdir("/m"), await files.readFile("/m/e/f", "utf8")]).toEqual([["e"], "other"]);
    await reader.close();
    await expect.poll(() => folder.tree, { interval: 1 }).toEqual({ e: null, "e/f": "other" });
    expect(folder.lockCount).toBe(0);
  });

  test("changes made outside show at once", async () => {
    const { files, folder } = await mount({ "d/f": "one" });
    const reader = await files.open("/m/d/f");
    expect(await textOf(reader)).toBe("one");
    folder.put("d/f", "three");
    expect([await textOf(reader), (await reader.stat()).size]).toEqual(["three", 5]);
    folder.delete("d/f");
    expect([await codeOf(files.stat("/m/d/f")), await codeOf(textOf(reader))]).toEqual(["ENOENT", "ESTALE"]);
    folder.put("d/f", "");
    await files.stat("/m/d/f");
    folder.put("d/f", null);
    folder.put("d/f/g", "");
    expect(await files.readdir("/m/d/f")).toEqual(["g"]);
  });

  test("a permission that is withdrawn, or only for reading, gives EACCES", async () => {
    const { files, folder } = await mount({ f: "text", d: null });
    folder.permission = "read";
    const changes = [files.open("/m/f", "r+"), files.mkdir("/m/e"), files.unlink("/m/f"), files.rename("/m/d", "/m/e")];
    expect(await Promise.all(changes.map(codeOf))).toEqual(Array(4).fill("EACCES"));
    const reader = await files.open("/m/f");
    folder.permission = "none";
    const reads = [files.stat("/m/f"), files.readdir("/m"), textOf(reader), directoryHandleStore(folder.handle)];
    expect(await Promise.all(reads.map(codeOf))).toEqual(Array(4).fill("EACCES"));
    folder.permission = "read";
    expect([await textOf(reader), folder.tree]).toEqual(["text", { f: "text", d: null }]);
  });

  test("modes, owners and times are remembered, and a time that was set lasts until the file changes", async () => {
    const { files, folder } = await mount();
    const file = await files.open("/m/f", "w", 0o600);
    await file.write("text");
    await file.utimes(1, 2);
    await file.close();
    await files.chown("/m/f", 7, 8);
    await files.rename("/m/f", "/m/g");
    expect(await files.stat("/m/g")).toMatchObject({ mode: 0o100600, uid: 7, gid: 8, atimeMs: 1000, mtimeMs: 2000 });
    folder.put("g", "TEXT");
    expect((await files.stat("/m/g")).mtimeMs).toBeGreaterThan(2000);
  });

  test("where case is ignored, a name has one true spelling, and no other gets around `hide`", async () => {
    const tree = { ".env": "secret", "Dir/caf\u00e9": "text" };
    const { files, folder, store } = await mountFake(tree, { ...flavour, ignoresCase: true }, { hide: [".env"] });
    expect(store.facts.ignoresCase()).toBe(true);
    expect(await codeOf(files.readFile("/m/.ENV"))).toBe("ENOENT");
    expect(await codeOf(files.writeFile("/m/.Env", ""))).toBe("ENOENT");
    expect(await store.open().lookup("DIR")).toMatchObject({ trueName: "Dir" });
    expect((await files.stat("/m/dir/CAFE\u0301")).ino).toBe((await files.stat("/m/Dir/caf\u00e9")).ino);
    await files.rename("/m/Dir/caf\u00e9", "/m/Dir/CAF\u00c9");
    await files.rename("/m/Dir", "/m/dir");
    expect(folder.tree).toEqual({ ".env": "secret", dir: null, "dir/CAF\u00c9": "text" });
  });

  test("a file that another Worker has locked is waited for, and then gives EBUSY", async () => {
    const { store, folder } = await mount({ f: "text" });
    vi.useFakeTimers();
    const [top, unlock] = [store.open(), folder.lock("f")];
    const refused = codeOf(top.unlink("f"));
    await vi.advanceTimersByTimeAsync(4000);
    expect(await refused).toBe("EBUSY");
    const waiting = top.unlink("f");
    setTimeout(unlock, 2100);
    await vi.advanceTimersByTimeAsync(2500);
    await waiting;
    expect(folder.tree).toEqual({});
  });

  test("a directory that holds a file which the browser does not list is neither moved nor removed", async () => {
    const tree = { d: null, "d/f": "text", "d/sub": null, "d/sub/link.lnk": "unseen", "d/empty": null };
    const { files, folder } = await mount(tree);
    folder.refused = /\.lnk$/;
    expect(await codeOf(files.rename("/m/d", "/m/e"))).toBe("EBUSY");
    expect(await codeOf(files.rmdir("/m/d/sub"))).toBe("ENOTEMPTY");
    expect(await codeOf(files.rename("/m/d/empty", "/m/d/sub"))).toBe("ENOTEMPTY");
    expect(folder.tree).toEqual(tree);
  });
});

test("what handles cannot hold is refused as FAT refuses it", async () => {
  const { files, folder } = await mountFake({ f: "", "x\ufffd": "" });
  expect(await Promise.all([files.symlink("f", "/m/l"), files.link("/m/f", "/m/l")].map(codeOf))).toEqual([
    "EPERM",
    "EPERM",
  ]);
  for (const name of ["a\\b", "x\xff", "f.crswap", ".wasi-linuxfs-deleted-0123456789abcdef"]) {
    const path = Buffer.from(`/m/${name}`, "latin1");
    const calls = [files.stat(path), files.writeFile(path, ""), files.mkdir(path), files.rename("/m/f", path)];
    expect(await Promise.all(calls.map(codeOf)), name).toEqual(["ENOENT", "EINVAL", "EINVAL", "EINVAL"]);
  }
  expect(folder.tree).toEqual({ f: "", "x\ufffd": "" });
});

test("what a closed tab left is hidden and cleared, but an open file's bytes are spared", async () => {
  const { files, folder } = await mountFake({ f: "text", "d/old.crswap": "half" });
  const file = await files.open("/m/f");
  await files.unlink("/m/f");
  folder.put(".wasi-linuxfs-deleted-0123456789abcdef", "dead");
  expect([await files.readdir("/m"), await files.readdir("/m/d")]).toEqual([["d"], []]);
  await files.rmdir("/m/d");
  await directoryHandleStore(folder.handle);
  expect([Object.values(folder.tree), await textOf(file)]).toEqual([["text"], "text"]);
});

test("a listing takes one round trip, and its numbers are those of lookups and of another store", async () => {
  const tree = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [`d/f${index}`, index % 2 ? "" : null]));
  const { files, folder } = await mountFake(tree);
  await files.stat("/m/d");
  const calls = [];
  folder.beforeStep = (call) => void calls.push(call);
  const listed = await files.readdir("/m/d", { withFileTypes: true });
  expect([listed.filter((entry) => entry.isFile()).length, calls.filter((call) => call !== "get")]).toEqual([
    50,
    ["entries"],
  ]);
  expect(calls.length).toBeLessThan(5);
  const other = await (await directoryHandleStore(folder.handle)).open().openDirectory("d");
  for (const { name, ino } of await other.list(true)) expect((await files.stat(`/m/d/${name}`)).ino).toBe(ino);
});

test("a new file never has the number of one that was renamed away, or is deleted but open", async () => {
  const { files, folder } = await mountFake({ f: "" });
  const numbers = [(await files.stat("/m/f")).ino];
  await files.rename("/m/f", "/m/g");
  folder.put("f", "");
  const file = await files.open("/m/f");
  await files.unlink("/m/f");
  await files.writeFile("/m/f", "");
  numbers.push((await file.stat()).ino, (await files.stat("/m/f")).ino);
  expect([new Set(numbers).size, (await files.stat("/m/g")).ino]).toEqual([3, numbers[0]]);
});

test("mounts and forks of one store share its open files", async () => {
  const { files, fs, store } = await mountFake({ f: "text" }, { inPlace: true });
  const other = new FileSystem();
  other.mount("/m", store);
  const file = await files.open("/m/f", "r+");
  await nodeFs(fs.fork()).promises.appendFile("/m/f", "!");
  await nodeFs(other).promises.unlink("/m/f");
  expect(await textOf(file)).toBe("text!");
});

test("in place, an open file answers at once, and sync flushes", async () => {
  const { store, folder } = await mountFake({}, { inPlace: true });
  const top = store.open();
  const file = await top.createFile("f", OWNER);
  const [buffer, calls] = [new Uint8Array(9), []];
  folder.beforeStep = (call) => void calls.push(call);
  const answers = [file.write(Buffer.from("text"), 1), file.read(buffer, 0), file.sync(), top.lookup("f").size];
  expect([answers, calls]).toEqual([[4, 5, undefined, 5], ["flush"]]);
  file.write(Buffer.from("more"), 0);
  await file.close();
  // As on Linux, any descriptor can flush what an earlier one wrote.
  await (await top.openFile("f", { read: true })).sync();
  expect([calls.filter((call) => call === "flush").length, folder.lockCount]).toEqual([2, 0]);
});

describe("without sync access handles", () => {
  const MIB = 1 << 20;

  test("writes are committed at fsync, at close, and after a second", async () => {
    const { store, folder } = await mountFake({ f: "...." });
    vi.useFakeTimers();
    const file = await store.open().openFile("f", { write: true });
    const seen = [];
    for (const commit of [() => file.sync(), () => vi.advanceTimersByTimeAsync(1000), () => file.close()]) {
      file.write(Buffer.from("x"), seen.length / 2);
      seen.push(folder.tree.f);
      await commit();
      seen.push(folder.tree.f);
    }
    expect(seen).toEqual(["....", "x...", "x...", "xx..", "xx..", "xxx."]);
  });

  test("a commit that fails is reported, leaves the old file, and can be tried again", async () => {
    const { files, folder } = await mountFake({ f: "old" });
    const file = await files.open("/m/f", "w");
    await file.write("new");
    folder.beforeStep = refuse("QuotaExceededError", "write");
    expect([await codeOf(file.sync()), folder.tree]).toEqual(["EDQUOT", { f: "old" }]);
    folder.beforeStep = () => {};
    await file.sync();
    await file.write("er");
    folder.permission = "read";
    expect([await codeOf(file.close()), folder.tree]).toEqual(["EACCES", { f: "new" }]);
  });

  test("a large write is passed on as it comes, through one writer", async () => {
    const { store, folder } = await mountFake();
    vi.useFakeTimers();
    const calls = [];
    folder.beforeStep = (call) => void calls.push(call);
    const file = await store.open().createFile("f", OWNER);
    for (let at = 0; at < 20; at++) await file.write(new Uint8Array(MIB).fill(65 + at), at * MIB);
    const count = (wanted) => calls.filter((call) => call === wanted).length;
    expect([count("createWritable"), count("write") > 1, count("close")]).toEqual([1, true, 0]);
    const buffer = new Uint8Array(2);
    await file.read(buffer, 3 * MIB - 1);
    expect([`${Buffer.from(buffer)}`, (await file.stat()).size]).toEqual(["CD", 20 * MIB]);
    await file.close();
  });

  test("once part of a large write is lost, the rest is never committed", async () => {
    const { store, folder } = await mountFake({ f: "old" });
    const file = await store.open().openFile("f", { write: true });
    await file.write(new Uint8Array(9 * MIB), 0);
    folder.beforeStep = refuse("QuotaExceededError", "close");
    expect(await codeOf(file.sync())).toBe("EDQUOT");
    folder.beforeStep = () => {};
    expect(() => file.write(Buffer.from("x"), 9 * MIB)).toThrow(/EDQUOT/);
    expect([await codeOf(file.close()), folder.tree]).toEqual(["EDQUOT", { f: "old" }]);
  });

  test("a file that is removed outside is not brought back in part", async () => {
    const { files, folder } = await mountFake({ f: "text" });
    const file = await files.open("/m/f", "r+");
    await file.write("x", 2);
    folder.delete("f");
    expect([await codeOf(file.close()), folder.tree]).toEqual(["ESTALE", {}]);
  });
});
