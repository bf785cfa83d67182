// Runs modules that binaryen generates, with and without the rewriter's checks. It needs Node 24.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { compile } from "#checked";
import { Random } from "../support/random.js";
import { REPOSITORY } from "../support/repository.js";
import { MODES, checkedInstance, outcomeOf, plainInstance } from "./support.js";

const WASM_OPT = join(REPOSITORY, "node_modules/binaryen/bin/wasm-opt");
const ALWAYS = "simd tail-call reference-types bulk-memory multivalue sign-ext nontrapping-float-to-int extended-const";
const MOSTLY = "gc exception-handling memory64 multimemory threads relaxed-simd";
const TIMEOUT = 10;

/** What binaryen puts in each loop and function: if a global is zero, reset it and trap, and else subtract 1. */
// eslint-disable-next-line no-control-regex -- The text is a binary.
const HANG_LIMIT = /(\x23([\x80-\xff]*.)\x45\x04\x40\x41.{1,2}\x24\2\x00\x0b\x23\2\x41)\x01/gs;

function generate(seed) {
  const random = new Random(seed);
  const features = [...ALWAYS.split(" "), ...random.subset(MOSTLY.split(" "), 0.75)];
  const folder = mkdtempSync(join(tmpdir(), "generated-"));
  try {
    writeFileSync(
      join(folder, "seed"),
      Uint8Array.from({ length: 40_000 }, () => random.below(256)),
    );
    // The bits of a NaN may differ from one run to the next.
    const args = [WASM_OPT, "seed", "-ttf", "--denan", ...features.map((name) => `--enable-${name}`), "-o", "out"];
    execFileSync(process.execPath, args, { cwd: folder, stdio: "pipe" });
    return new Uint8Array(readFileSync(join(folder, "out")));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const describe = (value) =>
  Array.isArray(value) ? value.map(describe) : Object(value) === value ? typeof value : value;

function importsFor(bytes, log) {
  const imports = {};
  for (const { module, name, kind } of WebAssembly.Module.imports(new WebAssembly.Module(bytes))) {
    const call = (...args) => {
      log([name, describe(args)]);
      if (name === "throw") throw new Error("from the host");
      return 0;
    };
    const tag = () => (name === "jstag" ? WebAssembly.JSTag : new WebAssembly.Tag({ parameters: ["i32"] }));
    (imports[module] ??= {})[name] = kind === "function" ? call : kind === "tag" ? tag() : {};
  }
  return imports;
}

/** A text can become a number of any type. */
const callWithSevens = (entry) => entry(...new Array(entry.length).fill("7"));

/** All that can be seen of calling each export in turn. */
function observe(bytes, instantiate) {
  const seen = [];
  const exports = outcomeOf(() => instantiate(importsFor(bytes, (entry) => seen.push(entry))));
  if (typeof exports === "string") return [...seen, exports.split(":")[0]];
  const values = WebAssembly.Module.exports(new WebAssembly.Module(bytes)).map(({ name }) => exports[name]);
  for (const value of values)
    if (typeof value === "function") seen.push(describe(outcomeOf(() => callWithSevens(value))));
  for (const value of values) {
    if (value instanceof WebAssembly.Global) seen.push(describe(outcomeOf(() => value.value)));
    if (value instanceof WebAssembly.Memory)
      seen.push(createHash("md5").update(new Uint8Array(value.buffer)).digest("hex"));
  }
  return seen;
}

/** Calls each export with a deadline and no hang limit. Resolves to how late each call that was stopped was. */
async function stopAll(bytes) {
  const text = Buffer.from(bytes).toString("latin1");
  const endless = Buffer.from(text.replace(HANG_LIMIT, "$1\0"), "latin1");
  assert(!endless.equals(bytes), "binaryen's hang limit was not found");
  const program = await compile(endless);
  const options = { timeout: TIMEOUT, imports: importsFor(bytes, () => {}) };
  const lateness = [];
  let plugin;
  for (const { name, kind } of WebAssembly.Module.exports(new WebAssembly.Module(bytes))) {
    if (!plugin || plugin.closed) plugin = await program.instantiate(options).catch(() => {});
    if (!plugin || kind !== "function") continue;
    const start = performance.now();
    const outcome = outcomeOf(() => callWithSevens(plugin.exports[name]));
    if (plugin.closed) {
      lateness.push(performance.now() - start - TIMEOUT);
      assert.match(outcome, /^TimeoutError/);
    }
  }
  plugin?.close();
  return lateness;
}

/** Throws at the first difference, and hangs if a guest does not stop. */
export async function fuzzGenerated(firstSeed, count) {
  const totals = { modules: 0, invalid: 0, observations: 0, lateness: [] };
  for (let seed = firstSeed; seed < firstSeed + count; seed++) {
    const bytes = generate(seed);
    totals.modules++;
    // Binaryen knows a few combinations that V8 does not.
    if (!WebAssembly.validate(bytes)) {
      totals.invalid++;
      continue;
    }
    const expected = observe(bytes, (imports) => plainInstance(bytes, imports));
    for (const checks of MODES) {
      const actual = observe(bytes, (imports) => checkedInstance(bytes, { checks, imports }));
      assert.deepEqual({ seed, checks, seen: actual }, { seed, checks, seen: expected });
    }
    totals.observations += expected.length;
    totals.lateness.push(...(await stopAll(bytes)));
  }
  return totals;
}
