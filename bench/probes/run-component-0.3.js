// Runs a transpiled command of WASI 0.3 on one host, with an empty directory as its only preopen.

import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

// jco's code reads a variable dozens of times in each call. Make that cheap, for every host alike.
process.env = { ...process.env };

const [host, folder, scratch, ...args] = process.argv.slice(2);
const read = (name) => readFileSync(join(folder, name));

async function instantiateAsGenerated(imports) {
  const { instantiate } = await import(pathToFileURL(join(folder, "component.js")));
  return instantiate((name) => WebAssembly.compile(read(name)), imports);
}

async function onLinuxfs({ inMemory, asGenerated }) {
  const { FileSystem } = await import("wasi-linuxfs");
  const { WASI, loadComponent } = await import("wasi-linuxfs/preview3");
  const where = inMemory ? { fs: new FileSystem(), preopens: { "/": "/" } } : { preopens: { "/": scratch } };
  const wasi = new WASI({ args, ...where });
  const names = readdirSync(folder).filter((name) => /\.(js|wasm)$/.test(name));
  const instance = asGenerated
    ? await instantiateAsGenerated(wasi.getImportObject())
    : await (await loadComponent(Object.fromEntries(names.map((name) => [name, read(name)])))).instantiate(wasi);
  process.exitCode = await wasi.start(instance);
  wasi.close();
}

async function onShim() {
  const { cli, clocks, filesystem } = await import("@bytecodealliance/preview3-shim");
  cli._setArgs(args);
  filesystem._setPreopens({ "/": scratch });
  const { run } = await instantiateAsGenerated({
    "wasi:cli/environment": cli.environment,
    "wasi:cli/exit": cli.exit,
    "wasi:cli/stdout": cli.stdout,
    "wasi:clocks/monotonic-clock": clocks.monotonicClock,
    "wasi:filesystem/preopens": filesystem.preopens,
    "wasi:filesystem/types": filesystem.types,
  });
  await run.run();
}

const HOSTS = {
  linuxfs: () => onLinuxfs({ inMemory: true }),
  "linuxfs-host-directory": () => onLinuxfs({ inMemory: false }),
  "linuxfs-as-generated": () => onLinuxfs({ inMemory: true, asGenerated: true }),
  shim: onShim,
};

await HOSTS[host]();
