// Runs a workload of the guest once for each count, all on one filesystem, and prints the memory in use after each.

import { readFileSync } from "node:fs";
import { FileSystem, WASI } from "wasi-linuxfs";

const [path, workload, ...counts] = process.argv.slice(2);
const module = new WebAssembly.Module(readFileSync(path));
// A million small files count as a million blocks of 4 KiB, which is past the default limit.
const fs = new FileSystem({ maxBytes: 2 ** 33 });

for (const [step, count] of counts.entries()) {
  const wasi = new WASI({
    version: "preview1",
    args: ["guest", "/", "0", workload, count],
    fs,
    preopens: { "/": "/" },
  });
  process.exitCode ||= wasi.start(new WebAssembly.Instance(module, wasi.getImportObject()));
  wasi.close();
  console.log(`core${step}`, String(fs.usage().memoryBytes));
  console.log(`rss${step}`, String(process.memoryUsage.rss()));
}
