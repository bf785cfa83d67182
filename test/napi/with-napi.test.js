import { writeFileSync } from "node:fs";
import { join } from "node:path";
import threads from "node:worker_threads";
import nodeWasi from "node:wasi";
import { expect, test } from "vitest";
import { FileSystem } from "wasi-linuxfs";
import { withNapi } from "wasi-linuxfs/napi";
import { scratch } from "../support/scratch.js";

test("a loader's WASI sees the filesystem, and not the host directories that it asks for", async () => {
  const fs = new FileSystem({ shared: true });
  await withNapi(fs, () => new nodeWasi.WASI({ version: "preview1", preopens: { "/": "/no/such/folder" } }));
  expect(fs.openFiles().map(({ path }) => path)).toEqual(["/"]);
});

test("Node's own classes come back, even if loading fails", async () => {
  const before = [nodeWasi.WASI, threads.Worker];
  const loading = withNapi(new FileSystem({ shared: true }), () => Promise.reject(new Error("no such package")));
  await expect(loading).rejects.toThrow("no such package");
  expect([nodeWasi.WASI, threads.Worker]).toEqual(before);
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
