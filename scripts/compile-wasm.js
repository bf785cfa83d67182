// Compiles assembly/ into the binaries that the package embeds.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";
import { describeCalls, routeStoreCalls } from "./core-types.js";
import { gateText } from "./gate.js";
import { restartText } from "./restart.js";

const { BulkMemory, BulkMemoryOpt, SignExt, SIMD128, MutableGlobals, NontrappingFPToInt } = binaryen.Features;
const { Atomics, MultiMemory, Multivalue } = binaryen.Features;
const BASELINE = BulkMemory | BulkMemoryOpt | SignExt | SIMD128 | MutableGlobals | NontrappingFPToInt;

const WASM_TYPES = { [binaryen.i32]: "i32", [binaryen.i64]: "i64", [binaryen.f64]: "f64" };

/** Resolves to the core's binary, the TypeScript types of its calls, and the routes of those to stores. */
async function compileCore(checked) {
  let binary;
  let described;
  class DescribeCalls {
    afterCompile() {
      described = { types: describeCalls(this.program), storeRoutes: routeStoreCalls(this.program) };
    }
  }
  const entry = checked ? ["assembly/checked.ts", "--target", "checked"] : ["assembly/index.ts"];
  const { error, stderr } = await asc.main([...entry, "--outFile", "core.wasm"], {
    writeFile: (_name, contents) => void (binary = contents),
    transforms: [DescribeCalls],
  });
  if (error) throw new Error(`${error.message}\n${stderr}`);
  return { binary: checked ? binary : inlineSmallFunctions(binary), ...described };
}

/** Node 20 inlines nothing in Wasm, and asc only the smallest functions. Higher limits than these just add size. */
function inlineSmallFunctions(binary) {
  const module = binaryen.readBinary(binary);
  module.setFeatures(BASELINE);
  inline(module);
  return module.emitBinary();
}

function inline(module) {
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(50);
  binaryen.setFlexibleInlineMaxSize(100);
  module.optimize();
}

function compileText(name, text, inlines = false) {
  const module = binaryen.parseText(text);
  module.setFeatures(BASELINE | Atomics | MultiMemory | Multivalue);
  if (!module.validate()) throw new Error(`${name} is not valid`);
  if (inlines) inline(module);
  return module.emitBinary();
}

function compileBridge(name) {
  const path = `assembly/bridge/${name}.wat`;
  return compileText(path, readFileSync(path, "utf8"), true);
}

function exportsOf(core) {
  const module = binaryen.readBinary(core);
  const typesOf = (tuple) => binaryen.expandType(tuple).map((type) => WASM_TYPES[type]);
  return Array.from({ length: module.getNumExports() }, (_, index) => {
    const { name, value } = binaryen.getExportInfo(module.getExportByIndex(index));
    const { params, results } = binaryen.getFunctionInfo(module.getFunction(value));
    return { name, parameters: typesOf(params), result: typesOf(results)[0] };
  });
}

/** Resolves to the bytes of each module that src/core/binaries.d.ts declares, and what describes the core's calls. */
export async function compileWasm(checked) {
  const { binary, ...described } = await compileCore(checked);
  const calls = exportsOf(binary);
  const binaries = {
    core: binary,
    digest: createHash("sha256").update(binary).digest().subarray(0, 8),
    gate: compileText("the gate", gateText(calls)),
    words: compileBridge("words"),
    copy: compileBridge("copy"),
    relay: compileBridge("relay"),
    restart: compileText("the restart module", restartText(calls)),
    ask: compileBridge("ask"),
  };
  return { binaries, ...described };
}
