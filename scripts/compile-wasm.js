// Compiles assembly/ into the binaries that the package embeds.
import { readFileSync } from "node:fs";
import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";
import { describeExports } from "./core-types.js";

const { BulkMemory, BulkMemoryOpt, SignExt, SIMD128, MutableGlobals, NontrappingFPToInt } = binaryen.Features;
const BASELINE = BulkMemory | BulkMemoryOpt | SignExt | SIMD128 | MutableGlobals | NontrappingFPToInt;

/** Resolves to the core's binary, and to the TypeScript types of its exports. */
async function compileCore(checked) {
  let binary;
  let types;
  class DescribeExports {
    afterCompile() {
      types = describeExports(this.program);
    }
  }
  const entry = checked ? ["assembly/checked.ts", "--target", "checked"] : ["assembly/index.ts"];
  const { error, stderr } = await asc.main([...entry, "--outFile", "core.wasm"], {
    writeFile: (_name, contents) => void (binary = contents),
    transforms: [DescribeExports],
  });
  if (error) throw new Error(`${error.message}\n${stderr}`);
  return { binary: checked ? binary : inlineSmallFunctions(binary), types };
}

/** Node 20 inlines nothing in Wasm, and asc only the smallest functions. Higher limits than these just add size. */
function inlineSmallFunctions(binary) {
  const module = binaryen.readBinary(binary);
  module.setFeatures(BASELINE);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setAlwaysInlineMaxSize(50);
  binaryen.setFlexibleInlineMaxSize(100);
  module.optimize();
  return module.emitBinary();
}

function compileBridge(name, shared) {
  const text = readFileSync(`assembly/bridge/${name}.wat`, "utf8");
  const module = binaryen.parseText(shared ? text.replace("$guest 0", "$guest 0 65536 shared") : text);
  module.setFeatures(BASELINE | binaryen.Features.Atomics | binaryen.Features.MultiMemory);
  if (!module.validate()) throw new Error(`assembly/bridge/${name}.wat is not valid`);
  return module.emitBinary();
}

/** Resolves to the bytes of each module that src/core/binaries.d.ts declares, and the types of the core's exports. */
export async function compileWasm(checked) {
  const { binary, types } = await compileCore(checked);
  const binaries = {
    core: binary,
    words: compileBridge("words", false),
    sharedWords: compileBridge("words", true),
    copy: compileBridge("copy", false),
    sharedCopy: compileBridge("copy", true),
    restart: compileBridge("restart", false),
  };
  return { binaries, types };
}
