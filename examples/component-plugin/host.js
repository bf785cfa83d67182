// The host. It loads the plugin from dist/ or the folder given, and lends it one directory.

import { readFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { FileSystem } from "wasi-linuxfs";
import { WASI } from "wasi-linuxfs/preview2";

const built = process.argv[2] ? pathToFileURL(`${process.argv[2]}/`) : new URL("dist/", import.meta.url);
const { instantiate } = await import(new URL("plugin.js", built));
const compile = async (name) => WebAssembly.compile(await readFile(new URL(name, built)));

const fs = new FileSystem();
fs.mkdirSync("/project/lib", { recursive: true });
for (const path of ["/other.o", "/project/main.c", "/project/main.o", "/project/lib/util.o", "/project/lib/vendor.o"]) {
  fs.writeFileSync(path, "0123456789");
}

const wasi = new WASI({
  fs,
  preopens: { "/work": "/project" },
  beforeRemove: ({ path }) => (path.endsWith("/vendor.o") ? "EPERM" : undefined),
});
try {
  const log = (message) => console.log("kept", message);
  const plugin = await instantiate(compile, { ...wasi.getImportObject(), "example:sweeper/logger": { log } });
  console.log(`swept ${plugin.sweep(".o")} bytes`);
} finally {
  wasi.close();
}
console.log(fs.readdirSync("/", { recursive: true }).sort().join(" "));
