// Runs an Extism plugin on a `FileSystem`, by giving Extism our WASI calls as host functions in place of its own.

import { readFileSync } from "node:fs";
import { createPlugin } from "@extism/extism";
import { FileSystem, WASI } from "wasi-linuxfs";

const data = readFileSync(process.argv[2] ?? new URL("dist/extism.wasm", import.meta.url));
const fs = FileSystem.fromJSON({ "/old.txt": "", "/folder": null });
const wasi = new WASI({ fs, preopens: { "/": "/" } });

// Extism passes its own context first.
const withContext = ([name, call]) => [name, (_context, ...args) => call(...args)];
const functions = { wasi_snapshot_preview1: Object.fromEntries(Object.entries(wasi.wasiImport).map(withContext)) };
const plugin = await createPlugin({ wasm: [{ data: new Uint8Array(data) }] }, { useWasi: false, functions });
try {
  const { exports } = await plugin.getInstance();
  wasi.initialize({ exports: { memory: exports.memory, _initialize: exports._initialize } });
  for (const path of ["old.txt", "old.txt", "folder"])
    console.log(`${path}: ${(await plugin.call("remove", path)).text()}`);
  console.log(fs.toJSON());
} finally {
  await plugin.close();
  wasi.close();
}
