// Runs a WASI command on one of ../hosts.

import { readFileSync } from "node:fs";

const [host, path, preopen, scratch, ...args] = process.argv.slice(2);
const { createWasi } = await import(`../hosts/${host}.js`);
const wasi = createWasi({ args, preopen, scratch });
const { instance } = await WebAssembly.instantiate(readFileSync(path), wasi.getImportObject());
process.exitCode = wasi.start(instance);
