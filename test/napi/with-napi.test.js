import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import threads from "node:worker_threads";
import nodeWasi from "node:wasi";
import * as jco from "@bytecodealliance/jco";
import { describe, expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { withNapi } from "wasi-linuxfs/napi";
import { REPOSITORY } from "../support/repository.js";
import { scratch } from "../support/scratch.js";

test("a loader's WASI sees the filesystem, and not the host directories that it asks for", async () => {
  const fs = new FileSystem({ shared: true });
  await withNapi(fs, () => new nodeWasi.WASI({ version: "preview1", preopens: { "/": "/no/such/folder" } }));
  expect(fs.openFiles().map(({ path }) => path)).toEqual(["/"]);
});

test("Node's own classes come back, even if loading fails", async () => {
  const replaced = () => [nodeWasi.WASI, threads.Worker, WebAssembly.Instance, process.dlopen, { ...process.env }];
  const before = replaced();
  const loading = withNapi(new FileSystem({ shared: true }), () => Promise.reject(new Error("no such package")));
  await expect(loading).rejects.toThrow("no such package");
  expect(replaced()).toEqual(before);
});

test("loads may overlap on one filesystem, and another filesystem is refused meanwhile", async () => {
  const before = nodeWasi.WASI;
  const fs = new FileSystem({ shared: true });
  fs.writeFileSync("/file", "");
  const list = () => new nodeWasi.WASI({ version: "preview1" }).fs.readdirSync("/");
  const first = withNapi(fs, async () => list());
  const second = withNapi(fs, () => first.then(list));
  const other = withNapi(new FileSystem({ shared: true }), list);
  await expect(other).rejects.toThrow("still loading");
  expect(await Promise.all([first, second])).toEqual([["file"], ["file"]]);
  expect(nodeWasi.WASI).toBe(before);
});

test("an addon is not loaded into a Worker that would see the host's files", async () => {
  const script = join(scratch(), "renamed.mjs");
  writeFileSync(script, "");
  const worker = await withNapi(new FileSystem({ shared: true }), () => new threads.Worker(script));
  worker.postMessage("any other message");
  expect(() => worker.postMessage({ __emnapi__: { type: "load" } })).toThrow("does not know this addon's Worker");
  await worker.terminate();
});

test("a filesystem that is not shared is refused", async () => {
  await expect(withNapi(new FileSystem(), () => {})).rejects.toThrow(/shared/);
});

/** Imports `path_unlink_file`, and exports a memory that holds "f", and `unlink`, which removes that name. */
const ADDON = await jco.parse(`(module
  (import "wasi_snapshot_preview1" "path_unlink_file" (func $unlink (param i32 i32 i32) (result i32)))
  (memory (export "memory") 1) (data (i32.const 0) "f")
  (func (export "unlink") (result i32) (call $unlink (i32.const 3) (i32.const 0) (i32.const 1))))`);

test.each([
  ["new Instance", (imports) => new WebAssembly.Instance(new WebAssembly.Module(ADDON), imports)],
  ["instantiate", async (imports) => (await WebAssembly.instantiate(ADDON, imports)).instance],
])("a loader that has its own WASI host and calls %s gets the filesystem, and other Wasm does not", async (_, load) => {
  const fs = FileSystem.fromJSON({ "/f": "" }).fork({ shared: true });
  const own = { wasi_snapshot_preview1: { path_unlink_file: () => 99 } };
  const [other, addon] = await withNapi(fs, () => Promise.all([load(own), load({ ...own, emnapi: {} })]));
  expect([other.exports.unlink(), fs.readdirSync("/")]).toEqual([99, ["f"]]);
  expect([addon.exports.unlink(), fs.readdirSync("/")]).toEqual([0, []]);
});

describe("when no addon takes the filesystem", () => {
  const NO_ADDON = { code: "ERR_WASI_NO_ADDON" };
  const loader = () => ({ wasi: new nodeWasi.WASI({ version: "preview1" }) });

  test("it rejects, and leaves nothing open", async () => {
    const fs = new FileSystem({ shared: true });
    await expect(withNapi(fs, () => import("node:worker_threads"))).rejects.toMatchObject(NO_ADDON);
    expect(fs.openFiles()).toEqual([]);
  });

  test("a package may be imported again on the filesystem that it has, but on no other", async () => {
    const [fs, other] = [1, 2].map(() => new FileSystem({ shared: true }));
    const loaded = await withNapi(fs, loader);
    await withNapi(other, loader);
    expect(await withNapi(fs, () => loaded)).toBe(loaded);
    expect(await withNapi(fs, () => "another entry of the package")).toBe("another entry of the package");
    await expect(withNapi(other, () => loaded)).rejects.toMatchObject(NO_ADDON);
  });

  test("a native addon is named, even on a filesystem that another package has", () => {
    const source = `
      import wasi from "node:wasi";
      import { FileSystem } from "wasi-linuxfs";
      import { withNapi } from "wasi-linuxfs/napi";
      const fs = new FileSystem({ shared: true });
      await withNapi(fs, () => new wasi.WASI());
      await withNapi(fs, () => import("lightningcss"));`;
    const { stderr } = spawnSync(process.execPath, ["--input-type=module", "-e", source], { cwd: REPOSITORY });
    expect(String(stderr)).toMatch(/cannot give the filesystem to \S+\.node, which is native code/);
  });
});

test("a package that has a native binding too is told to prefer WASI", async () => {
  const loader = () => (new nodeWasi.WASI({ version: "preview1" }), process.env.NAPI_RS_FORCE_WASI);
  expect(await withNapi(new FileSystem({ shared: true }), loader)).toBe("true");
});

describe("an addon's Worker", () => {
  test.each([
    ["wasi-worker.mjs", String, "import.meta.main"],
    ["wasi-worker.cjs", pathToFileURL, "require.main === module"],
  ])("looks to %s as it would without us", async (name, spell, isMain) => {
    const script = join(scratch(), name);
    const source = `import("node:worker_threads").then(({ parentPort, workerData, getEnvironmentData }) => {
      const { argv, execArgv, env } = process;
      const left = getEnvironmentData("wasi-linuxfs/napi");
      parentPort.postMessage([argv, execArgv, { ...env }, workerData, left, Object.keys(globalThis), ${isMain}]);
    });`;
    writeFileSync(script, source);
    const options = { argv: ["a"], execArgv: ["--no-warnings"], workerData: 7 };
    const ask = (Worker) => once(new Worker(spell(script), options), "message");
    const seen = await withNapi(new FileSystem({ shared: true }), () => ask(threads.Worker));
    expect(seen).toEqual(await ask(threads.Worker));
  });

  test("reports what its script throws", async () => {
    const script = join(scratch(), "wasi-worker.mjs");
    writeFileSync(script, 'throw new Error("broken");');
    const Worker = await withNapi(new FileSystem({ shared: true }), () => threads.Worker);
    const [error] = await once(new Worker(script), "error");
    expect(error.message).toBe("broken");
  });
});
