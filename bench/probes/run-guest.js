// Runs a WASI command on one of ../hosts. If it makes a file, prints the time that it took and the file's checksum.

import { readFileSync } from "node:fs";
import { checksum, readFiles } from "../folders.js";
import { hostWithId, loadHost } from "../hosts/index.js";

const host = hostWithId(process.argv[2]);
const bytes = readFileSync(process.argv[3]);
const { args, preopen, scratch, output } = JSON.parse(process.argv[4]);

if (host.options?.worker) {
  const { run } = await import("wasi-linuxfs/worker");
  process.exitCode = await run(bytes, { args, preopens: { [preopen]: scratch } });
} else {
  const createWasi = await loadHost(host);
  const wasi = createWasi({ args, preopen, scratch, files: host.inMemory ? readFiles(scratch) : [] });
  const { instance } = await WebAssembly.instantiate(bytes, wasi.getImportObject());
  const start = performance.now();
  process.exitCode = wasi.start(instance);
  if (output && !process.exitCode) {
    console.log(`whole ${(performance.now() - start) * 1e6}`);
    console.log(`checksum ${checksum(host.inMemory ? wasi.readFile(output) : readFileSync(`${scratch}/${output}`))}`);
  }
}
