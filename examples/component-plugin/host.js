// The host. It loads the plugin from dist/ or the folder given, and lends it one directory.

import { readFileSync } from "node:fs";
import { FileSystem } from "wasi-linuxfs";
import { compile } from "wasi-linuxfs/plugin";

const path = process.argv[2] ? `${process.argv[2]}/plugin.wasm` : new URL("dist/plugin.wasm", import.meta.url);
const program = await compile(readFileSync(path), { maxMemory: 16 << 20 });

const fs = new FileSystem();
fs.mkdirSync("/project/lib", { recursive: true });
for (const path of ["/other.o", "/project/main.c", "/project/main.o", "/project/lib/util.o", "/project/lib/vendor.o"]) {
  fs.writeFileSync(path, "0123456789");
}

const plugin = await program.instantiate({
  fs,
  preopens: { "/work": "/project" },
  imports: { "example:sweeper/logger": { log: (message) => console.log("kept", message) } },
  beforeRemove: ({ path }) => (path.endsWith("/vendor.o") ? "EPERM" : undefined),
  timeout: 30_000,
});
try {
  console.log(`swept ${plugin.exports.sweep(".o")} bytes`);
} finally {
  plugin.close();
}
console.log(fs.readdirSync("/", { recursive: true }).sort().join(" "));
