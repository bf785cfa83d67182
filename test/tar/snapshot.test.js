// A save reads the live filesystem, which keeps the old state of whatever changes meanwhile.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Worker } from "node:worker_threads";
import { expect, test } from "vitest";
import { constants, FileSystem, loadTar, saveTar, verify } from "#checked";
import { Random } from "../support/random.js";
import { changer } from "./changes.js";

const ROUNDS = Number(process.env.SAVE_ROUNDS ?? 20);
const MIB = 1 << 20;

const bytesOf = async (stream) => Buffer.from(await new Response(stream).arrayBuffer());

/** Reads a chunk at each call, and resolves to the whole archive once there is none left. */
function slowly(stream) {
  const reader = stream.getReader();
  const chunks = [];
  return async () => {
    const { done, value } = await reader.read();
    return done ? Buffer.concat(chunks) : void chunks.push(value);
  };
}

test("saves that overlap each hold their own instant, whatever changes while they are read", async () => {
  for (let seed = 0; seed < ROUNDS; seed++) {
    const random = new Random(seed);
    // The first member is long, so that the others are read after changes.
    let fs = FileSystem.fromJSON({ "/0": "x".repeat(MIB / 2) });
    changer(fs, random)(150);
    if (random.chance(0.5)) fs = fs.fork();
    const change = changer(fs, random);
    const saves = new Set();
    for (let step = 0; step < 4 || saves.size > 0; step++) {
      if (step < 4) saves.add({ read: slowly(saveTar(fs)), expected: await bytesOf(saveTar(fs.fork())) });
      change(random.below(60));
      for (const save of saves) {
        const archive = await save.read();
        if (archive && saves.delete(save)) expect(archive.equals(save.expected), `seed ${seed}`).toBe(true);
      }
      if (step === 3) verify(fs);
    }
    verify(fs);
  }
}, 3_600_000);

test("a save takes no copy, and neither does deleting a file that it has yet to read", async () => {
  const content = Buffer.alloc(32 * MIB, "0123456");
  const fs = FileSystem.fromJSON({ "/big": content });
  const expected = await bytesOf(saveTar(fs));
  const before = [fs.usage().memoryBytes, process.memoryUsage().arrayBuffers];
  const stream = saveTar(fs);
  fs.unlinkSync("/big");
  expect(fs.usage().bytes).toBe(0);
  // Noting which pages the save has taken over may need one more step of growth, which is an eighth.
  expect(fs.usage().memoryBytes).toBeLessThanOrEqual(1.125 * before[0]);
  expect(process.memoryUsage().arrayBuffers).toBeLessThan(before[1] + MIB);
  expect((await bytesOf(stream)).equals(expected)).toBe(true);
});

test("a guest cannot make a save hold more than the files that it began with", () => {
  const fs = new FileSystem();
  const process = fs.process();
  const fd = process.openat(constants.AT_FDCWD, "/sparse", constants.O_CREAT | constants.O_RDWR);
  process.ftruncate(fd, 2 ** 50);
  const stream = saveTar(fs);
  const { memoryBytes } = fs.usage();
  for (let step = 5000; step > 0; step--) {
    process.pwrite(fd, Uint8Array.of(1), step * 2 ** 30);
    process.ftruncate(fd, step * 2 ** 30);
    fs.writeFileSync(`/${step}`, "x");
    fs.unlinkSync(`/${step}`);
  }
  expect(fs.usage().memoryBytes).toBe(memoryBytes);
  return stream.cancel();
});

test.for([
  ["is read to its end", (fs) => bytesOf(saveTar(fs))],
  ["is cancelled", (fs) => saveTar(fs).cancel()],
  ["fails", (fs) => bytesOf(saveTar(fs, { signal: AbortSignal.abort() })).catch(() => {})],
  ["is dropped", async (fs) => void saveTar(fs)],
])("the old state is let go when the stream %s", async ([how, save]) => {
  const fs = FileSystem.fromJSON({ "/big": Buffer.alloc(4 * MIB) });
  await save(fs);
  setFlagsFromString("--expose-gc");
  for (let round = 0; how === "is dropped" && round < 3; round++) {
    await new Promise((resolve) => setTimeout(resolve));
    runInNewContext("gc")();
  }
  const { memoryBytes } = fs.usage();
  fs.writeFileSync("/big", Buffer.alloc(4 * MIB, 1));
  expect(fs.usage().memoryBytes).toBe(memoryBytes);
});

test("with no memory for the old state, changes go ahead: a stream fails, and a persistent save writes everything", () => {
  const script = fileURLToPath(new URL("starved.js", import.meta.url));
  const result = JSON.parse(execFileSync(process.execPath, ["--wasm-max-mem-pages=64", script]));
  expect(result).toEqual({ snapshot: "ENOMEM", written: true, missing: 0 });
});

test("a save is of one instant while another thread writes", async () => {
  const fs = new FileSystem({ shared: true });
  fs.fromJSON({ "/a": Buffer.alloc(MIB), "/z": Buffer.alloc(MIB) });
  // Each write is one call, so at any instant each file has one value, and /z is at most one round behind /a.
  const source = `const { parentPort, workerData } = require("node:worker_threads");
    import(workerData.entry).then(({ FileSystem }) => {
      const fs = FileSystem.attach(workerData.handle);
      const fds = ["/a", "/z"].map((path) => fs.openSync(path, "r+"));
      parentPort.postMessage("ready");
      for (let round = 1; !fs.existsSync("/stop"); round++) {
        for (const fd of fds) fs.writeSync(fd, Buffer.alloc(${MIB}, round), 0, ${MIB}, 0);
      }
    });`;
  const entry = new URL("../../build/checked/index.js", import.meta.url).href;
  const worker = new Worker(source, { eval: true, workerData: { entry, handle: fs.share() } });
  await once(worker, "message");
  for (let round = 0; round < 5; round++) {
    const read = slowly(saveTar(fs));
    let archive;
    while (!(archive = await read())) await new Promise((resolve) => setTimeout(resolve));
    const copy = new FileSystem();
    await loadTar(copy, archive);
    const [a, z] = ["/a", "/z"].map((path) => copy.readFileSync(path));
    expect([a, z].map((bytes) => bytes.equals(Buffer.alloc(MIB, bytes[0])))).toEqual([true, true]);
    expect((a[0] - z[0]) & 0xff).toBeLessThan(2);
  }
  fs.writeFileSync("/stop", "");
  await once(worker, "exit");
  verify(fs);
});
