import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { adapt, transpile } from "../support/components.js";
import { compileC } from "../support/guests.js";
import { readTraces } from "../support/traces/read.js";
import { WASI_SETS } from "../support/traces/replay.js";
import { engine, inWorker, onPage, useBrowser } from "./harness.js";

const REMOVE_TREE = `
import os, shutil
os.makedirs("/tree/a/b")
for name in ["/tree/top", "/tree/a/b/leaf", "/kept"]:
    with open(name, "w") as file: file.write(name)
os.symlink("../kept", "/tree/link")
held = open("/tree/a/b/leaf")
shutil.rmtree("/tree")
print(held.read(), os.fstat(held.fileno()).st_nlink)`;

describe.skipIf(engine.skip())(`in ${engine.name}`, () => {
  const browser = useBrowser();

  describe.for([
    ["on a page", onPage],
    ["in a Worker", inWorker],
  ])("%s", ([, run]) => {
    test("the 730 preview 1 traces give Linux's answers, without isolation", async () => {
      browser.files["/traces.json"] = JSON.stringify(readTraces(...WASI_SETS));
      const result = await run(await browser.sharedPage(), async (kit) => {
        const traces = await (await fetch(`${location.origin}/traces.json`)).json();
        return { ...kit.replayTraces(traces), sharedMemory: typeof SharedArrayBuffer };
      });
      expect(result).toEqual({ count: 730, differences: [], sharedMemory: "undefined" });
    });

    test("CPython removes a tree", async () => {
      const task = async (kit, code) => {
        const { wasi, instance, output } = await kit.python(code);
        return [wasi.start(instance), output(), wasi.fs.toJSON()];
      };
      const result = await run(await browser.sharedPage(), task, REMOVE_TREE);
      expect(result).toEqual([0, "/tree/a/b/leaf 0\n", { "/kept": "/kept" }]);
    });

    test("a component deletes while it lists", async () => {
      const folder = await transpile(await adapt(await compileC(new URL("../guests/drain.c", import.meta.url))));
      for (const name of readdirSync(folder).filter((name) => /\.(js|wasm)$/.test(name))) {
        browser.files[`/${name}`] = readFileSync(join(folder, name));
      }
      const result = await run(await browser.sharedPage(), async (kit) => {
        let output = "";
        const stdout = (bytes) => void (output += new TextDecoder().decode(bytes));
        const wasi = new kit.Preview2({ fs: new kit.FileSystem(), preopens: { "/": "/" }, stdout });
        const { instantiate } = await kit.load("/component.js");
        const compile = (name) => WebAssembly.compileStreaming(fetch(`${location.origin}/${name}`));
        const code = wasi.start(await instantiate(compile, wasi.getImportObject()));
        return [code, output, wasi.fs.readdirSync("/d").length];
      });
      expect(result).toEqual([0, "10000\n", 10]);
    });

    test.for([false, true])("start() sleeps and gives much randomness (isolated: %s)", async (isolated) => {
      const result = await run(await browser.sharedPage({ isolated }), async (kit) => {
        const { wasi, instance, output } = await kit.python(`import os, time
start = time.monotonic(); time.sleep(0.02)
print(time.monotonic() - start > 0.019, len(set(os.urandom(200_000)[-20_000:])))`);
        return [wasi.start(instance), output()];
      });
      expect(result).toEqual([0, "True 256\n"]);
    });

    test.for([false, true])("a guest's memory may be shared (isolated: %s)", async (isolated) => {
      const result = await run(await browser.sharedPage({ isolated }), (kit) => {
        const [logged, traced, removed] = [[], [], []];
        const { log } = console;
        console.log = (line) => logged.push(line);
        const fs = kit.FileSystem.fromJSON({ "/é": "" });
        const hooks = { trace: (line) => traced.push(line), beforeRemove: ({ path }) => void removed.push(path) };
        const guest = new kit.Puppet(new kit.WASI({ fs, preopens: { "/": "/" }, ...hooks }), {
          shared: true,
          maxPages: 4,
        });
        guest.must("path_unlink_file", 3, ...guest.put("é"));
        guest.result("fd_write", 1, ...guest.iovecs(guest.put("día\n")));
        console.log = log;
        guest.must("random_get", 0, 100_000);
        const values = new Set(new Uint8Array(guest.memory.buffer, 80_000, 20_000)).size;
        return { logged, traced: traced[0], removed, values };
      });
      expect(result).toEqual({ logged: ["día"], traced: 'path_unlink_file(3, "é") = 0', removed: ["/é"], values: 256 });
    });
  });
});
