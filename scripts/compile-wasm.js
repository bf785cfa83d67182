// Compiles assembly/ into the binaries that the package embeds.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";
import { describeCalls, routeStoreCalls } from "./core-types.js";
import { gateText } from "./gate.js";
import { restartText } from "./restart.js";
import { assembleProbe } from "./stack-probe.js";

const { BulkMemory, BulkMemoryOpt, SignExt, SIMD128, MutableGlobals, NontrappingFPToInt } = binaryen.Features;
const { Atomics, MultiMemory, Multivalue } = binaryen.Features;
const BASELINE = BulkMemory | BulkMemoryOpt | SignExt | SIMD128 | MutableGlobals | NontrappingFPToInt;

/** Browsers get the small kind, which is a third smaller. It is as fast there, since they inline calls by themselves. */
const KINDS = {
  checked: ["assembly/checked.ts", "--target", "checked"],
  fast: ["assembly/index.ts"],
  small: ["assembly/index.ts", "--shrinkLevel", "1"],
};

const WASM_TYPES = { [binaryen.i32]: "i32", [binaryen.i64]: "i64", [binaryen.f64]: "f64" };

/** Resolves to the core's binary, the TypeScript types of its calls, and the routes of those to stores. */
async function compileCore(kind) {
  let binary;
  let described;
  class DescribeCalls {
    afterCompile() {
      described = { types: describeCalls(this.program), storeRoutes: routeStoreCalls(this.program) };
    }
  }
  const { error, stderr } = await asc.main([...KINDS[kind], "--outFile", "core.wasm"], {
    writeFile: (_name, contents) => void (binary = contents),
    transforms: [DescribeCalls],
  });
  if (error) throw new Error(`${error.message}\n${stderr}`);
  const finish = { checked: (same) => same, fast: inlineSmallFunctions, small: sortExports }[kind];
  return { binary: finish(binary), ...described };
}

/** Node 20 inlines nothing in Wasm, and asc only the smallest functions. Higher limits than these just add size. */
function inlineSmallFunctions(binary) {
  const module = binaryen.readBinary(binary);
  module.setFeatures(BASELINE);
  inline(module);
  return module.emitBinary();
}

/** The gate has its functions in the order of the core's exports, and gzips better if those of one type are together. */
function sortExports(binary) {
  const module = binaryen.readBinary(binary);
  module.setFeatures(BASELINE);
  const typeOf = ({ parameters, result }) => [parameters.length, parameters, result].join();
  for (const { name } of exportsOf(binary).sort((a, b) => typeOf(a).localeCompare(typeOf(b), "en"))) {
    const { value } = binaryen.getExportInfo(module.getExport(name));
    module.removeExport(name);
    module.addFunctionExport(value, name);
  }
  return module.emitBinary();
}

function inline(module) {
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(70);
  binaryen.setFlexibleInlineMaxSize(140);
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

/** The module names from which each binary imports a memory that may or may not be shared. */
const MAY_SHARE = { core: ["env"], words: ["guest"], copy: ["guest", "core"], relay: ["core"] };

function findLimits(binary, from) {
  const start = Buffer.from(`${String.fromCharCode(from.length)}${from}\x06memory\x02`);
  return Buffer.from(binary).indexOf(start) + start.length;
}

/** Pads a memory's limits to the five bytes that shared ones take, so that these can be written over them. */
function withRoomToShare(binary, from) {
  const at = findLimits(binary, from);
  const [flags, initial] = binary.subarray(at);
  if (flags !== 0 || initial > 0x7f) throw new Error(`the memory from "${from}" must be small, and have no maximum`);
  // The imports are the second section, after the types.
  const [typesSize, typesAt] = readSize(binary, 9);
  const sizeAt = typesAt + typesSize + 1;
  const [size, importsAt] = readSize(binary, sizeAt);
  const newSize = [0x80 | ((size + 3) & 0x7f), (size + 3) >> 7];
  const padded = [0x80 | initial, 0x80, 0x80, 0];
  const pieces = [
    binary.subarray(0, sizeAt),
    newSize,
    binary.subarray(importsAt, at + 1),
    padded,
    binary.subarray(at + 2),
  ];
  return Uint8Array.from(pieces.flatMap((piece) => [...piece]));
}

/** A LEB128 of one or two bytes, and where it ends. */
const readSize = (binary, at) =>
  binary[at] < 0x80 ? [binary[at], at + 1] : [(binary[at] & 0x7f) | (binary[at + 1] << 7), at + 2];

/** Resolves to the bytes of each module that src/core/binaries.d.ts declares, and what describes the core's calls. */
export async function compileWasm(kind) {
  const { binary, ...described } = await compileCore(kind);
  const calls = exportsOf(binary);
  const binaries = {
    core: binary,
    gate: compileText("the gate", gateText(calls), kind === "fast"),
    words: compileBridge("words"),
    copy: compileBridge("copy"),
    relay: compileBridge("relay"),
    restart: compileText("the restart module", restartText(calls)),
    ask: compileBridge("ask"),
    probe: assembleProbe(),
  };
  const limitsAt = {};
  for (const [name, modules] of Object.entries(MAY_SHARE)) {
    binaries[name] = modules.reduce(withRoomToShare, binaries[name]);
    limitsAt[name] = Object.fromEntries(modules.map((from) => [from, findLimits(binaries[name], from)]));
  }
  const digest = createHash("sha256").update(binary).digest("base64url").slice(0, 11);
  return { binaries, limitsAt, digest, ...described };
}
