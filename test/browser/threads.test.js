import { describe, expect, test } from "vitest";
import { bundleForBrowser } from "../support/browser.js";
import { readTraces } from "../support/traces/read.js";
import { WASI_SETS } from "../support/traces/replay.js";
import { CHURN, SPAWN, threaded } from "../worker/guests.js";
import { engine, onPage, useBrowser } from "./harness.js";

/** One bundle, since `run` takes only the `FileSystem` of its own copy of the package. */
const TOOLS = `
  export { FileSystem, WASI, nodeFsStore } from "wasi-linuxfs";
  export { run } from "wasi-linuxfs/worker";
  export { preview1Driver } from "./test/support/traces/preview1-driver.js";
  export { replay } from "./test/support/traces/replay.js";`;

describe.skipIf(engine.skip())(`threads in ${engine.name}`, () => {
  const browser = useBrowser();

  async function isolatedPage() {
    browser.files["/tools.js"] ??= await bundleForBrowser(TOOLS);
    return browser.sharedPage({ isolated: true });
  }

  test("a page that is not isolated is told of the two headers", async () => {
    const failure = await onPage(await browser.sharedPage(), (kit) =>
      kit.failureOf(() => new kit.FileSystem({ shared: true })),
    );
    expect(failure.message).toMatch(/Cross-Origin-Opener-Policy.*Cross-Origin-Embedder-Policy/);
  });

  test("the 730 preview 1 traces give Linux's answers in a Worker that has attached the page's filesystem", async () => {
    browser.files["/traces.json"] = JSON.stringify(readTraces(...WASI_SETS));
    const result = await onPage(await isolatedPage(), async (kit) => {
      const { FileSystem } = await kit.load("/tools.js");
      const traces = await (await fetch("/traces.json")).json();
      const owner = new FileSystem({ shared: true });
      const replayAll = async (kit, [handle, traces]) => {
        const { FileSystem, WASI, preview1Driver, replay } = await kit.load("/tools.js");
        const fs = FileSystem.attach(handle);
        return traces.flatMap((trace, index) => {
          fs.mkdirSync(`/${index}`, 0o755);
          const wasi = new WASI({ fs, preopens: { "/": `/${index}` } });
          const difference = replay(trace, preview1Driver(wasi));
          wasi.close();
          return difference ?? [];
        });
      };
      return [await kit.inWorker(replayAll, [owner.share(), traces]), owner.readdirSync("/").length];
    });
    expect(result).toEqual([[], 730]);
  });

  test("run gives CPython a stream, a hook and a store of the page, and a memory limit", async () => {
    const code = `import os
print(input(), open("/store/motd").read())
try: os.unlink("/keep")
except PermissionError: print("refused")
try: bytearray(100_000_000)
except MemoryError: print("no memory")`;
    const task = async (kit, code) => {
      const { FileSystem, nodeFsStore, run } = await kit.load("/tools.js");
      const fs = new FileSystem({ shared: true });
      fs.writeFileSync("/keep", "");
      fs.mount("/store", nodeFsStore(FileSystem.fromJSON({ "/motd": "wörld" })));
      let output = "";
      const stdout = (bytes) => void (output += new TextDecoder().decode(bytes));
      const { stream, controller } = kit.pipe();
      setTimeout(() => controller.enqueue("hello\n"), 100);
      const python = await (await fetch("/python.wasm")).arrayBuffer();
      const options = { fs, preopens: { "/": "/" }, stdin: stream, stdout, stderr: stdout, maxMemory: 64 << 20 };
      return [await run(python, { ...options, args: ["python", "-c", code], beforeRemove: () => "EPERM" }), output];
    };
    expect(await onPage(await isolatedPage(), task, code)).toEqual([0, "hello wörld\nrefused\nno memory\n"]);
  });

  test("a signal ends a guest's busy threads, while the page uses the same files", async () => {
    const guest = threaded(`${SPAWN} ${CHURN(520)}`, `(drop (call $write (i32.const 1))) ${CHURN(524)}`);
    const task = async (kit, guest) => {
      const { FileSystem, run } = await kit.load("/tools.js");
      const fs = new FileSystem({ shared: true });
      const stop = new AbortController();
      async function stdout() {
        for (let round = 0; round < 20; round++) await kit.pause(1).then(() => fs.appendFileSync("/page", "x"));
        stop.abort("enough");
      }
      const options = { fs, preopens: { "/": "/" }, signal: stop.signal, stdout };
      return [await run(Uint8Array.from(guest), options).catch(String), fs.openFiles(), fs.statSync("/page").size];
    };
    expect(await onPage(await isolatedPage(), task, [...guest])).toEqual(["enough", [], 20]);
  });

  test("the descriptors of a Worker that is terminated are closed", async () => {
    const result = await onPage(await isolatedPage(), async (kit) => {
      const fs = new kit.FileSystem({ shared: true });
      const hold = async (kit, handle) => {
        const fs = (globalThis.fs = kit.FileSystem.attach(handle));
        fs.openSync("/f", "w");
        // The Worker's Web Lock, by which its end is noticed, is granted through its event loop.
        await kit.until(async () => (await navigator.locks.query()).pending.length > 0);
        await kit.pause(200);
        return fs.openFiles().length;
      };
      const held = await kit.inWorker(hold, fs.share());
      await kit.until(() => fs.openFiles().length === 0);
      return held;
    });
    expect(result).toBe(1);
  });
});
