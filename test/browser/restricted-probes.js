// Tries every entry on a restricted page. It runs as the page's own script, since DevTools is exempt from some rules.

import { FileSystem, Overlay, WASI } from "wasi-linuxfs";
import { PersistentFileSystem, directoryHandleStore, shareInput } from "wasi-linuxfs/browser";
import { nodeFs } from "wasi-linuxfs/fs";
import { withNapi } from "wasi-linuxfs/napi";
import { compile } from "wasi-linuxfs/plugin";
import * as preview2 from "wasi-linuxfs/preview2";
import * as preview3 from "wasi-linuxfs/preview3";
import { loadTar, saveTar } from "wasi-linuxfs/tar";
import { run } from "wasi-linuxfs/worker";
import { loadZip, saveZip } from "wasi-linuxfs/zip";
import { FakeFolder } from "./fake-folder.js";

const fromBase64 = (text) => Uint8Array.from(atob(text), (char) => char.charCodeAt(0));
const filesFrom = (texts) => Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, fromBase64(text)]));

/** `work` gets the options for a guest, and must remove the file /go. */
async function removes(work, shared = false) {
  const fs = new FileSystem({ shared });
  fs.writeFileSync("/go", "");
  await work({ fs, preopens: { "/": "/" }, args: ["guest", "unlink", "go"] });
  return !fs.existsSync("/go");
}

async function roundTrip(save, load) {
  const archive = new Uint8Array(await new Response(save(FileSystem.fromJSON({ "/f": "" }))).arrayBuffer());
  const fs = new FileSystem();
  await load(fs, archive);
  return fs.existsSync("/f");
}

async function runsComponent({ WASI, loadComponent }, texts) {
  const component = await loadComponent(filesFrom(texts));
  return removes(async (options) => {
    const wasi = new WASI(options);
    await wasi.start(await component.instantiate(wasi));
  });
}

/** Each resolves to true if it has worked. */
const PROBES = {
  WASI: ({ module }) =>
    removes(async (options) => {
      const wasi = new WASI(options);
      wasi.start((await WebAssembly.instantiate(fromBase64(module), wasi.getImportObject())).instance);
    }),
  nodeFs: () => removes(({ fs }) => nodeFs(fs).promises.unlink("/go")),
  tar: () => roundTrip(saveTar, loadTar),
  zip: () => roundTrip(saveZip, loadZip),
  async folder() {
    const fs = new FileSystem();
    const store = await directoryHandleStore(new FakeFolder().handle);
    const overlay = new Overlay(store);
    fs.mount("/w", overlay);
    await nodeFs(fs).promises.writeFile("/w/f", "");
    await overlay.applyAsync();
    fs.mount("/lower", store);
    return (await nodeFs(fs).promises.readdir("/lower")).join() === "f";
  },
  async plugin({ module }) {
    const program = await compile(fromBase64(module));
    return removes(async (options) => (await program.instantiate(options)).start());
  },
  preview2: ({ component2 }) => runsComponent(preview2, component2),
  preview3: ({ component3 }) => runsComponent(preview3, component3),
  run: ({ module }) => removes((options) => run(fromBase64(module), options), true),
  runComponent: ({ component2 }) => removes((options) => run(filesFrom(component2), options), true),
  withNapi: ({ module }) =>
    removes(async ({ fs }) => {
      const load = () => WebAssembly.instantiate(fromBase64(module), { wasi_snapshot_preview1: {}, emnapi: {} });
      (await withNapi(fs, load)).instance.exports._start();
    }, true),
  shareInput: () => "sharedInput" in shareInput(new ReadableStream()),
  async open() {
    await (await PersistentFileSystem.open("home")).close();
    return true;
  },
  list: async () => Array.isArray(await PersistentFileSystem.list()),
  read: async () => !(await PersistentFileSystem.read("other")),
  delete: async () => !(await PersistentFileSystem.delete("other")),
};

/** Posts to the top page what went wrong with each probe that failed, and any error that nothing caught. */
export async function probeAll(guests) {
  const failures = {};
  addEventListener("error", ({ message }) => (failures.uncaught = message));
  addEventListener("unhandledrejection", ({ reason }) => (failures.unhandled = String(reason)));
  for (const [name, probe] of Object.entries(PROBES)) {
    try {
      if ((await probe(guests)) !== true) failures[name] = "it had no effect";
    } catch ({ code, message }) {
      failures[name] = `${code}: ${message}`;
    }
  }
  top.postMessage(failures, "*");
}
