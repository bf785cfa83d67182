// How `withNapi` treats a page's Workers, with a loader that has its own WASI host. packages.system.test.js has real ones.

import * as jco from "@bytecodealliance/jco";
import { describe, expect, onTestFinished, test } from "vitest";
import { useChromium } from "../browser/harness.js";
import { bundleForBrowser, serve, skipWithoutChromium } from "../support/browser.js";

const ADDON = `(module
  (import "wasi_snapshot_preview1" "path_unlink_file" (func $unlink (param i32 i32 i32) (result i32)))
  (import "env" "memory" (memory 1 1 shared)) (data (i32.const 0) "f")
  (func (export "unlink") (result i32) (call $unlink (i32.const 3) (i32.const 0) (i32.const 1))))`;

const importsFor = (memory) => ({
  wasi_snapshot_preview1: { path_unlink_file: () => 99 },
  emnapi: {},
  env: { memory },
});

const WORKER = `const seen = [];
  onmessage = ({ data }) => {
    if (!data.__emnapi__) return seen.push(data);
    const { wasmModule, wasmMemory } = data.__emnapi__.payload;
    const { exports } = new WebAssembly.Instance(wasmModule, (${importsFor})(wasmMemory));
    postMessage({ errno: exports.unlink(), path: location.pathname, name, seen });
  };`;

async function onPage({ FileSystem, withNapi }, importsFor, type) {
  globalThis.trustedTypes.createPolicy("default", { createScriptURL: String });
  const fs = FileSystem.fromJSON({ "/f": "" }).fork({ shared: true });
  const NativeWorker = Worker;
  const refusal = await withNapi(fs, () => {}).catch(({ code }) => code);
  const isRestored = Worker === NativeWorker;

  const wasmModule = await WebAssembly.compileStreaming(fetch("/addon.wasm"));
  const [memory, otherMemory] = [1, 2].map(() => new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true }));
  await withNapi(fs, () => WebAssembly.instantiate(wasmModule, importsFor(memory)));
  function ask(wasmMemory) {
    const worker = new Worker("/123.js", { type, name: "thread" });
    worker.postMessage({ __napiRsCrashFlag: 1 });
    worker.postMessage({ __emnapi__: { type: "load", payload: { wasmModule, wasmMemory } } });
    return new Promise(
      (resolve) => (worker.onmessage = worker.onerror = ({ data, message }) => resolve(data ?? message)),
    );
  }
  return { refusal, isRestored, other: await ask(otherMemory), own: await ask(memory), left: fs.readdirSync("/") };
}

describe.skipIf(skipWithoutChromium())("under Trusted Types in Chromium", () => {
  const browser = useChromium();

  test.for(["module", "classic"])("an addon's %s Worker gets the filesystem, and no other does", async (type) => {
    const files = {
      "/index.html": '<link rel="icon" href="data:,"><script type="module" src="/page.js"></script>',
      "/addon.wasm": await jco.parse(ADDON),
      "/123.js": WORKER,
      "/page.js": await bundleForBrowser(`
        import { FileSystem } from "wasi-linuxfs";
        import { withNapi } from "wasi-linuxfs/napi";
        globalThis.result = (${onPage})({ FileSystem, withNapi }, ${importsFor}, "${type}");`),
    };
    const headers = { "Content-Security-Policy": "require-trusted-types-for 'script'" };
    const server = await serve({ files, isolated: true, headers });
    onTestFinished(() => server.close());
    const page = await browser.newPage();
    await page.goto(server.url);
    const view = { path: "/123.js", name: "thread", seen: [{ __napiRsCrashFlag: 1 }] };
    expect(await page.evaluate(() => globalThis.result)).toEqual({
      refusal: "ERR_WASI_NO_ADDON",
      isRestored: true,
      other: { errno: 99, ...view },
      own: { errno: 0, ...view },
      left: [],
    });
  });
});
