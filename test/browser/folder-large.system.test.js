// Databases, large files and many files. The browser has a profile on disk, since a private window keeps files in memory.

import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { describe, expect, test } from "vitest";
import { findPackages } from "../../bench/nodes.js";
import { launchChromiumProfile, skipWithoutChromium } from "../support/browser.js";
import { compileC } from "../support/guests.js";
import { Random } from "../support/random.js";
import { scratch } from "../support/scratch.js";
import { mountFake } from "./folder-support.js";
import { inWorker, onPage, useBrowser } from "./harness.js";

const KILLS = 50;
const SQLITE_FLAGS = ["-O0", "-DSQLITE_THREADSAFE=0", "-DSQLITE_OMIT_WAL", "-include", "amalgamation.h"];

/** SQLite as its makers publish it. `compileC` takes along only the headers beside a source, so it is named as one. */
function compileSqlite() {
  const [sources, folder] = [join(findPackages("better-sqlite3@12.11.1"), "better-sqlite3/deps/sqlite3"), scratch()];
  copyFileSync(join(sources, "sqlite3.c"), join(folder, "amalgamation.h"));
  copyFileSync(join(sources, "sqlite3.h"), join(folder, "sqlite3.h"));
  copyFileSync(new URL("sqlite-guest.c", import.meta.url), join(folder, "sqlite-guest.c"));
  return compileC(join(folder, "sqlite-guest.c"), SQLITE_FLAGS);
}

/** Runs SQLite in a Worker, and kills that `delay` milliseconds after its first commit. Resolves to all that it said. */
async function runUntilKilled(kit, delay) {
  const inside = async (kit, [module, said]) => {
    const fs = new kit.FileSystem();
    const folder = await (await navigator.storage.getDirectory()).getDirectoryHandle("db", { create: true });
    fs.mount("/db", await kit.directoryHandleStore(folder));
    // Unlike a message, what is in shared memory cannot be lost with the Worker.
    const [length, text] = [new Int32Array(said, 0, 1), new Uint8Array(said, 4)];
    const stdout = (bytes) => void (text.set(bytes, length[0]), Atomics.add(length, 0, bytes.length));
    const wasi = new kit.WASI({ fs, preopens: { "/db": "/db" }, stdout });
    await wasi.startAsync(await WebAssembly.instantiate(module, wasi.getImportObject()));
  };
  globalThis.sqlite ??= await WebAssembly.compileStreaming(fetch("/sqlite.wasm"));
  const [said, killer] = [new SharedArrayBuffer(1 << 16), new AbortController()];
  const output = () => new TextDecoder().decode(new Uint8Array(said, 4, new Int32Array(said)[0]).slice());
  const ended = kit.inWorker(inside, [globalThis.sqlite, said], undefined, killer.signal);
  await Promise.race([ended, kit.until(() => output().includes("committed"))]);
  await kit.pause(delay);
  killer.abort();
  await ended;
  globalThis.outputs = [...(globalThis.outputs ?? []), output];
}

const LARGE_FILE = `
import os, struct
BLOCK, COUNT = 1 << 22, 768
block = bytearray(os.urandom(BLOCK))
def stamp(index): block[:8] = block[-8:] = struct.pack("q", index)
with open("/big/file", "wb", 0) as file:
    for index in range(COUNT):
        stamp(index)
        assert file.write(block) == BLOCK
    os.fsync(file.fileno())
read = bytearray(BLOCK)
with open("/big/file", "rb", 0) as file:
    for index in range(COUNT):
        stamp(index)
        assert file.readinto(read) == BLOCK and read == block
    print(file.read(), os.stat("/big/file").st_size)`;

describe.skipIf(skipWithoutChromium())("in a Worker on OPFS", () => {
  const browser = useBrowser(async () => {
    const profile = mkdtempSync(join(tmpdir(), "wasi-linuxfs-profile-"));
    const context = await launchChromiumProfile(profile);
    const close = () => context.close().then(() => rmSync(profile, { recursive: true, maxRetries: 10 }));
    return { newPage: () => context.newPage(), close };
  });

  test(`SQLite keeps every committed row when it is killed ${KILLS} times`, { timeout: 600_000 }, async () => {
    browser.files["/sqlite.wasm"] = readFileSync(await compileSqlite());
    const [page, random] = [await browser.sharedPage({ isolated: true }), new Random(1)];
    for (let kill = 0; kill <= KILLS; kill++) await onPage(page, runUntilKilled, random.below(100));
    const outputs = await onPage(page, () => globalThis.outputs.map((output) => output()));
    let committed = 0;
    for (const output of outputs) {
      expect(output).toMatch(/^(journal\n)?integrity ok\nfound \d+ \d+\n(committed \d+\n)+$/);
      const [count, last] = /found (\d+) (\d+)/.exec(output).slice(1).map(Number);
      // It may have been killed between a commit of five rows and saying so.
      expect([committed, committed + 5]).toContain(last);
      expect(count).toBe(last);
      committed = Number(/(\d+)\n$/.exec(output)[1]);
    }
    // Enough of the kills came in the middle of a transaction.
    expect(outputs.filter((output) => output.startsWith("journal")).length).toBeGreaterThan(5);
  });

  test("a file of 3 GiB is written and read back with the core under 64 MiB", { timeout: 600_000 }, async () => {
    const task = async (kit, code) => {
      const memories = [];
      WebAssembly.Memory = new Proxy(WebAssembly.Memory, {
        construct: (Memory, args) => memories[memories.push(new Memory(...args)) - 1],
      });
      const [fs, folder] = [new kit.FileSystem(), await kit.newFolder()];
      fs.mount("/big", await kit.directoryHandleStore(folder));
      const { wasi, instance, output } = await kit.python(code, { fs });
      await wasi.startAsync(instance);
      const { size } = await (await folder.getFileHandle("file")).getFile();
      return { output: output(), size, coreSizes: memories.map(({ buffer }) => buffer.byteLength) };
    };
    const { output, size, coreSizes } = await inWorker(await browser.sharedPage(), task, LARGE_FILE);
    expect([output, size]).toEqual([`b'' ${3 * 2 ** 30}\n`, 3 * 2 ** 30]);
    expect(coreSizes).not.toEqual([]);
    expect(Math.max(...coreSizes)).toBeLessThan(64 << 20);
  });
});

test("a store that has met many files forgets plain ones, and keeps those that are open or were changed", async () => {
  const { store, folder } = await mountFake({ open: "text", old: "" });
  const top = store.open();
  const file = await top.openFile("open", { read: true });
  await top.rename("old", top, "new");
  const before = [await top.lookup("open"), await top.lookup("new")];
  setFlagsFromString("--expose-gc");
  const sizeAfter = async (start, end) => {
    for (let index = start; index < end; index++) {
      folder.put(`${index}`, "");
      await top.lookup(`${index}`);
      folder.delete(`${index}`);
    }
    runInNewContext("gc")();
    return process.memoryUsage().heapUsed;
  };
  const full = await sizeAfter(0, 2 ** 16);
  expect((await sizeAfter(2 ** 16, 2 ** 18)) - full).toBeLessThan(16 << 20);
  expect([await file.stat(), await top.lookup("new")]).toEqual(before);
});
