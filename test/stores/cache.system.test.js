import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { FileSystem, hostDirectory, verify } from "#checked";
import { startThread } from "../core/threads.js";
import { replayOn, traces } from "./replay-on.js";
import { CACHED, folderWith, mounted, wrapped } from "./support.js";

test.each(Object.entries(CACHED))("%s gives Linux's answers", (_, make) => {
  expect(traces.flatMap(({ name, steps }) => replayOn(make().store, name, steps))).toEqual([]);
});

test("the cache stays within its bound, however many names are asked for", () => {
  const fs = mounted(wrapped(hostDirectory(folderWith({})), { lookup() {} }), { cache: true });
  const name = "x".repeat(200);
  for (let count = 0; count < 250_000; count++) fs.statSync(`/mnt/${name}${count}`, { throwIfNoEntry: false });
  expect(fs.usage().memoryBytes).toBeLessThan(48 << 20);
  expect(fs.usage().memoryBytes).toBeGreaterThan(16 << 20);
  verify(fs);
});

test("the cache gives way when memory is short", () => {
  const script = fileURLToPath(new URL("cache-starved.js", import.meta.url));
  const root = folderWith({ true: "", false: "" });
  const [without, cached] = JSON.parse(execFileSync(process.execPath, ["--wasm-max-mem-pages=128", script, root]));
  // Files are written in pieces of this size.
  expect(without - cached).toBeLessThanOrEqual(2 ** 16);
});

test("caches hear of changes that other threads make, through the same filesystem or a fork", async () => {
  const original = new FileSystem();
  original.mount("/mnt", hostDirectory(folderWith({ "d/file": "" })), { cache: true });
  const first = original.fork({ shared: true });
  const second = original.fork({ shared: true });
  const [reader, writer] = [startThread(), startThread()];
  const look = (fs) => [fs.statSync("/mnt/d/file").size, fs.readdirSync("/mnt/d").length];
  for (let round = 0; round < 3; round++) {
    const views = [look(original), look(first), await reader.call(first, look), await reader.call(second, look)];
    expect(views).toEqual(views.map(() => [round, round + 1]));
    await writer.call(
      first,
      (fs, _, name) => {
        fs.appendFileSync("/mnt/d/file", "x");
        fs.mkdirSync(name);
      },
      `/mnt/d/${round}`,
    );
  }
  for (const fs of [first, second, original]) fs[Symbol.dispose]();
});
