// Runs a command that prints its own figures: checked-guest.js plain|plugin|run FILE [ARGUMENT...]

import { readFileSync } from "node:fs";
import { WASI } from "wasi-linuxfs";
import { compile } from "wasi-linuxfs/plugin";
import { run } from "wasi-linuxfs/worker";

const [way, path, ...args] = process.argv.slice(2);
const [bytes, timeout] = [readFileSync(path), 1_000_000];
if (way === "run") await run(bytes, { args, timeout });
else if (way === "plugin") (await (await compile(bytes)).instantiate({ args, timeout })).start();
else {
  const wasi = new WASI({ args });
  wasi.start((await WebAssembly.instantiate(bytes, wasi.getImportObject())).instance);
}
