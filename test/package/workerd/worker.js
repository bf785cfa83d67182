// A Worker as a user of wrangler would write it. Each path is one case, and the response is its result as JSON.

import { FileSystem, Overlay, WASI } from "wasi-linuxfs";
import { nodeFs } from "wasi-linuxfs/fs";
import { withNapi } from "wasi-linuxfs/napi";
import { compile } from "wasi-linuxfs/plugin";
import { loadComponent } from "wasi-linuxfs/preview2";
import { loadTar, saveTar } from "wasi-linuxfs/tar";
import { run } from "wasi-linuxfs/worker";
import { saveZip, zipStore } from "wasi-linuxfs/zip";
import example from "./example.js";
import python from "./python.wasm";
import sharing from "./sharing.wasm";

// This runs at start-up, when there are no random bytes.
const base = FileSystem.fromJSON({ "/work/given": "from start-up" });

async function runPython(code, start = "start", fs = base.fork()) {
  let output = "";
  const stdout = (bytes) => void (output += new TextDecoder().decode(bytes));
  const wasi = new WASI({ fs, preopens: { "/work": "/work" }, args: ["python", "-c", code], stdout, stderr: stdout });
  await wasi[start](new WebAssembly.Instance(python, wasi.getImportObject()));
  return output;
}

const CASES = {
  example: () => example.fetch().text(),

  files: () =>
    runPython(`
import os
with open("/work/given") as file:
    os.unlink("/work/given")
    print(file.read(), os.listdir("/work"), os.urandom(16) != os.urandom(16))`),

  sleep: () => runPython("import time; time.sleep(0.05); print('awake')", "startAsync"),

  async stores() {
    const [loaded, fs] = [new FileSystem(), new FileSystem()];
    await loadTar(loaded, saveTar(base));
    fs.mount("/", new Overlay(await zipStore(await new Response(saveZip(loaded)).blob())));
    await runPython("open('/work/given', 'a').write('!')", "startAsync", fs);
    return nodeFs(fs).promises.readFile("/work/given", "utf8");
  },

  sharedMemory() {
    let output = "";
    const wasi = new WASI({ stdout: (bytes) => void (output += new TextDecoder().decode(bytes)) });
    wasi.start(new WebAssembly.Instance(sharing, wasi.getImportObject()));
    return output;
  },

  blocking: () => runPython("import time; time.sleep(0.05)"),
  shared: () => new FileSystem({ shared: true }),
  run: () => run(python),
  compile: () => compile(python),
  withNapi: () => withNapi(base, () => {}),
  loadComponent: () => loadComponent({}),
};

export default {
  async fetch({ url }) {
    try {
      return Response.json(await CASES[new URL(url).pathname.slice(1)]());
    } catch ({ code, message, stack }) {
      return Response.json(code ? { code, message } : stack);
    }
  },
};
