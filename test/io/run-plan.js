// node run-plan.js GUEST DIRECTORY [worker]: runs one guest for each case that stage.py has put in DIRECTORY/plan.
import { readFileSync } from "node:fs";
import { Worker, isMainThread } from "node:worker_threads";
import { WASI } from "wasi-linuxfs";

const [guest, directory, where] = process.argv.slice(2);

if (where === "worker" && isMainThread) {
  new Worker(new URL(import.meta.url), { argv: [guest, directory] });
} else {
  const module = new WebAssembly.Module(readFileSync(guest));
  for (const { fds, args } of JSON.parse(readFileSync(`${directory}/plan`, "utf8"))) {
    const [stdin, stdout, stderr] = fds;
    const wasi = new WASI({ stdin, stdout, stderr, args: ["calls", ...args], preopens: { [directory]: directory } });
    process.exitCode ||= wasi.start(new WebAssembly.Instance(module, wasi.getImportObject()));
    wasi.close();
  }
}
