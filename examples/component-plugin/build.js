// Builds plugin.c into a component, in dist/ or the folder given.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import * as jco from "@bytecodealliance/jco";
import { runClang, runLLVM } from "@yowasp/clang";

const out = process.argv[2] ?? fileURLToPath(new URL("dist", import.meta.url));
const source = (name) => readFileSync(new URL(name, import.meta.url), "utf8");

// Loading the toolchain apart keeps its progress off standard output.
await runLLVM(null, {}, { fetchProgress() {} });
const command = ["clang", "-O2", "-mexec-model=reactor", "plugin.c", "-o", "core.wasm"];
const compiled = await runClang(command, { "plugin.c": source("plugin.c") }, { decodeASCII: false });

// The module gets its world, and then the adapter turns the C library's preview 1 calls into WASI 0.2.
const module = await jco.componentEmbed({ binary: compiled["core.wasm"], witSource: source("world.wit") });
const adapter = readFileSync(jco.preview1AdapterReactorPath());
const component = await jco.componentNew(module, [["wasi_snapshot_preview1", adapter]]);

mkdirSync(out, { recursive: true });
writeFileSync(join(out, "plugin.wasm"), component);
