import { readFileSync } from "node:fs";
import { describe, expect, test, vi } from "vitest";
import { constants, FileSystem, hostDirectory, Overlay } from "wasi-linuxfs";
import { loadTar, saveTar } from "wasi-linuxfs/tar";
import { scratch } from "../support/scratch.js";
import { archive, file, pax } from "./archives.js";
import { describeTree, everything, loaded, saved, writeAt } from "./trees.js";

const { AT_FDCWD, MS_BIND, O_DIRECTORY, S_IFSOCK } = constants;

describe("a snapshot", () => {
  test("keeps everything, and a terabyte hole stays a hole", async () => {
    const fs = everything();
    const bytes = await saved(fs);
    expect(bytes.length).toBeLessThan(100_000);
    const copy = await loaded(bytes);
    expect(describeTree(copy)).toEqual(describeTree(fs));
    expect(copy.process().statfs("/")).toEqual(fs.process().statfs("/"));
    expect((await saved(copy)).equals(bytes)).toBe(true);
  });

  test("that version 0.1 saved still opens", async () => {
    const fs = await loaded(readFileSync(new URL("../fixtures/snapshots/0.1.tar", import.meta.url)));
    expect(describeTree(fs)).toEqual(describeTree(everything()));
  });

  test("keeps paths of every length around the limits of the ustar fields", async () => {
    const fs = new FileSystem();
    for (const parent of [1, 98, 99, 100, 154, 155, 156]) {
      for (const name of [1, 99, 100, 101]) {
        fs.mkdirSync(`/${"p".repeat(parent)}/${"d".repeat(name)}`, { recursive: true });
        fs.symlinkSync("t".repeat(name), `/${"p".repeat(parent)}/${"s".repeat(name)}`);
      }
    }
    // A pax record's length gains a digit at 1,000 bytes.
    for (let length = 980; length < 1000; length++) fs.symlinkSync("t".repeat(length), `/${length}`);
    expect(describeTree(await loaded(await saved(fs)))).toEqual(describeTree(fs));
  });

  test("keeps a file of several pieces and one of many extents", async () => {
    const fs = new FileSystem();
    const big = Buffer.alloc(5_000_001, "0123456789abcde");
    fs.writeFileSync("/big", big);
    const extents = Array.from({ length: 500 }, (_, index) => [index * 2 ** 33 + 1, `extent ${index}`]);
    writeAt(fs.process(), "/scattered", extents);
    const copy = await loaded(saveTar(fs));
    expect(big.equals(copy.readFileSync("/big"))).toBe(true);
    expect(describeTree(copy, { top: "/" }).scattered.pages).toBe(describeTree(fs).scattered.pages);
  });

  test("keeps a tree deeper than PATH_MAX, with a hard link to its bottom", async () => {
    const descend = (process, each = () => {}) => {
      for (let depth = 0; depth < 2500; depth++) {
        each();
        process.fchdir(process.openat(AT_FDCWD, "d", O_DIRECTORY));
      }
      return process;
    };
    const fs = new FileSystem();
    const process = fs.process();
    writeAt(descend(process, () => process.mkdirat(AT_FDCWD, "d", 0o755)), "bottom", [[0, "deep"]]); // prettier-ignore
    process.linkat(AT_FDCWD, "bottom", AT_FDCWD, "/top", 0);

    const copy = await loaded(saveTar(fs));
    expect(descend(copy.process()).fstatat(AT_FDCWD, "bottom", 0)).toMatchObject({ nlink: 2, size: 4 });
    expect(copy.readFileSync("/top", "utf8")).toBe("deep");
  });
});

describe("saveTar", () => {
  test("holds the state at the call, and disturbs nothing", async () => {
    const fs = everything();
    const before = describeTree(fs, { exact: true });
    const expected = await saved(fs);
    expect(describeTree(fs, { exact: true })).toEqual(before);

    const stream = saveTar(fs);
    fs.rmSync("/sticky", { recursive: true });
    fs.writeFileSync("/plain.txt", "changed");
    expect(Buffer.from(await new Response(stream).arrayBuffer()).equals(expected)).toBe(true);
  });

  test("includes in-memory mounts, and leaves out stores and sockets", async () => {
    const fs = FileSystem.fromJSON({ "/host/beneath": "hidden", "/source/a": "a", "/memory": null, "/bound": null });
    const process = fs.process();
    const folder = scratch();
    fs.mkdirSync("/overlay");
    fs.mkdirSync("/alias");
    fs.mount("/host", hostDirectory(folder));
    fs.mount("/overlay", new Overlay(hostDirectory(folder)));
    fs.writeFileSync("/host/outside", "on the host");
    fs.writeFileSync("/overlay/upper", "in the overlay");
    process.mount("/host", "/alias", "", MS_BIND);
    process.mount("tmpfs", "/memory", "tmpfs", 0);
    process.mount("/source", "/bound", "", MS_BIND);
    fs.writeFileSync("/memory/b", "b");
    process.mknodat(AT_FDCWD, "/socket", S_IFSOCK | 0o644, 0);

    expect((await loaded(saveTar(fs))).toJSON()).toEqual({
      "/alias": null,
      "/bound/a": "a",
      "/host/beneath": "hidden",
      "/memory/b": "b",
      "/overlay": null,
      "/source/a": "a",
    });
    expect(fs.readFileSync("/overlay/upper", "utf8")).toBe("in the overlay");
  });

  test("saves one directory, which loads into another", async () => {
    const fs = FileSystem.fromJSON({ "/from/a/b": "b", "/other": "other", "/to": null });
    await loadTar(fs, saveTar(fs, { directory: "/from" }), { directory: "/to" });
    expect(fs.toJSON()).toEqual({ "/from/a/b": "b", "/other": "other", "/to/a/b": "b" });
    expect(() => saveTar(fs, { directory: "/missing" })).toThrow(/ENOENT/);
  });

  test("reports progress", async () => {
    const fs = FileSystem.fromJSON({ "/a": "a".repeat(3 << 20), "/b": "b" });
    const reports = [];
    const { length } = await saved(fs, { onProgress: (progress) => reports.push(progress) });
    expect(reports.length).toBeGreaterThan(1);
    expect(reports.at(-1)).toEqual({ stage: "saving", members: 3, bytes: length });
  });

  test("refuses a tree so deep that its paths would dwarf the filesystem", async () => {
    const path = `${"d".repeat(255)}/`.repeat(1000);
    const fs = await loaded(archive(pax({ path: `${path}f` }), file("f")), { maxBytes: 1 << 20 });
    await expect(saved(fs)).rejects.toThrow(/^member "d+…d+": the archive's paths .* are too long$/);
  });
});

test.each(["/host", "/host/sub"])("%s, on a store, is refused rather than saved empty", (directory) => {
  const fs = new FileSystem();
  fs.mount("/host", hostDirectory(scratch()));
  fs.mkdirSync("/host/sub");
  expect(() => saveTar(fs, { directory })).toThrow(/EINVAL.*on a mounted store/);
});

test.each([333, 65_536, 1 << 20])("a reader's own buffer of %i bytes gets the same archive", async (size) => {
  const fs = FileSystem.fromJSON({ "/a": "0123456789".repeat(30_000), "/d/b": "b", "/empty": "" });
  const reader = saveTar(fs).getReader({ mode: "byob" });
  const chunks = [];
  for (let buffer = new ArrayBuffer(size + 8); ;) {
    const { done, value } = await reader.read(new Uint8Array(buffer, 8));
    if (done) break;
    chunks.push(Buffer.from(value));
    buffer = value.buffer;
  }
  expect(Buffer.concat(chunks).equals(Buffer.from(await new Response(saveTar(fs)).arrayBuffer()))).toBe(true);
});

test("an engine without byte streams gives the same archive", async () => {
  const fs = FileSystem.fromJSON({ "/a": "0123456789".repeat(30_000) });
  const expected = await new Response(saveTar(fs)).text();
  const Real = ReadableStream;
  vi.stubGlobal("ReadableStream", function (source) {
    if (source.type) throw new TypeError("ReadableByteStreamController is not implemented");
    return new Real(source);
  });
  const stream = saveTar(fs);
  vi.unstubAllGlobals();
  expect(await new Response(stream).text()).toBe(expected);
});
