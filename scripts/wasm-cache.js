// Compiling the Wasm takes most of a build's time, so its result is kept for as long as its inputs stay the same.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";

const CACHE = "node_modules/.cache/wasi-linuxfs";
const TOOLS = [
  "asconfig.json",
  "scripts/compile-wasm.js",
  "scripts/core-types.js",
  "scripts/gate.js",
  "scripts/restart.js",
  "scripts/stack-probe.js",
  "node_modules/assemblyscript/package.json",
];

/** Resolves to what the package embeds, and writes the types that src/core/calls.ts imports. ./compile-wasm.js has the kinds. */
export async function cachedWasm(kind) {
  const { types, ...embedded } = await compileOnce(kind);
  mkdirSync("build", { recursive: true });
  writeFileSync("build/core-calls.d.ts", types);
  return embedded;
}

async function compileOnce(kind) {
  const sources = readdirSync("assembly", { recursive: true }).filter((name) => /\.(ts|wat)$/.test(name));
  const hash = createHash("sha256").update(kind);
  for (const path of [...TOOLS, ...sources.sort().map((name) => join("assembly", name))]) {
    hash.update(path).update(readFileSync(path));
  }
  const entry = join(CACHE, hash.digest("hex"));
  if (existsSync(entry)) return deserialize(readFileSync(entry));

  const { compileWasm } = await import("./compile-wasm.js");
  const compiled = await compileWasm(kind);
  mkdirSync(CACHE, { recursive: true });
  writeFileSync(`${entry}.${process.pid}`, serialize(compiled));
  renameSync(`${entry}.${process.pid}`, entry);
  return compiled;
}
