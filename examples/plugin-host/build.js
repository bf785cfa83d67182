// Compiles the two plugins into dist/.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { runClang, runLLVM } from "@yowasp/clang";

// Loading the toolchain apart keeps its progress off standard output.
await runLLVM(null, {}, { fetchProgress() {} });
mkdirSync(new URL("dist", import.meta.url), { recursive: true });
for (const name of ["notes", "extism"]) {
  const files = { "plugin.c": readFileSync(new URL(`${name}.c`, import.meta.url), "utf8") };
  const command = ["clang", "-O2", "-mexec-model=reactor", "plugin.c", "-o", "plugin.wasm"];
  const built = await runClang(command, files, { decodeASCII: false });
  writeFileSync(new URL(`dist/${name}.wasm`, import.meta.url), built["plugin.wasm"]);
}
