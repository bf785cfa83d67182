// Turns what `run` was given into compiled modules that Workers can share, with `maxMemory` written into their limits.

import { WASM_PAGE } from "../../assembly/abi/core.js";
import { checkBytes, invalidType, invalidValue } from "../base/arguments.js";
import { importedMemories } from "../base/wasm-binary.js";
import { countInstances, sourceIn } from "../wasi/component/jco/files.js";
import { limitMemory } from "./memory-limit.js";
import { DEFAULT_MAX_THREADS, type Program, type RunOptions } from "./options.js";
import type { PreparedComponent, PreparedModule, PreparedProgram } from "./protocol.js";
import type { Threads } from "./threads/threads.js";

type Bytes = Uint8Array<ArrayBuffer>;

/** The byte of the preamble that is 0 in a module and 1 in a component. */
const LAYER = 6;

export async function prepareProgram(
  program: Program,
  { maxMemory = Infinity, maxThreads = DEFAULT_MAX_THREADS }: RunOptions,
  transpile: Threads["transpile"],
): Promise<PreparedProgram> {
  const mostPages = Math.floor(maxMemory / WASM_PAGE);
  if (program instanceof WebAssembly.Module) {
    if (maxMemory < Infinity) throw compiledTooSoon(program);
    return { module: program };
  }
  const bytes = asBytes(program);
  if (bytes)
    return bytes[LAYER] === 1
      ? prepareComponent(await transpile(bytes), mostPages)
      : prepareModule(bytes, mostPages, maxThreads);
  if (typeof program !== "object" || !program || !Object.keys(program).some((name) => name.endsWith(".js"))) {
    throw invalidType("program", "bytes, a WebAssembly.Module or the files of a transpiled component", program);
  }
  return prepareComponent(program as PreparedComponent["files"], mostPages);
}

async function prepareModule(bytes: Bytes, mostPages: number, maxThreads: number): Promise<PreparedModule> {
  if (mostPages === Infinity) return { module: await WebAssembly.compile(bytes), memories: importedMemories(bytes) };
  await checkValid(bytes);
  // Each thread is an instance, with its own tables. Threads need a shared memory.
  const instances = importedMemories(bytes).some(({ shared }) => shared) ? 1 + maxThreads : 1;
  const { modules, memories } = limitMemory([bytes], () => instances, importedMemories(bytes), mostPages);
  return { module: await WebAssembly.compile(modules[0]), memories };
}

async function prepareComponent(files: PreparedComponent["files"], mostPages: number): Promise<PreparedComponent> {
  const names = Object.keys(files).filter((name) => name.endsWith(".wasm"));
  const scripts = Object.entries(files).filter(([name]) => name.endsWith(".js"));
  let cores = names.map((name) => asBytes(files[name]) ?? files[name]);
  if (mostPages < Infinity) {
    const compiled = cores.find((core) => core instanceof WebAssembly.Module);
    if (compiled) throw compiledTooSoon(compiled);
    await Promise.all((cores as Bytes[]).map(checkValid));
    const source = sourceIn(files);
    cores = limitMemory(cores as Bytes[], (index) => countInstances(source, names[index]), [], mostPages).modules;
  }
  const compile = async (core: unknown, index: number): Promise<[string, object]> => [
    names[index],
    core instanceof WebAssembly.Module ? core : await WebAssembly.compile(core as Bytes),
  ];
  return { files: Object.fromEntries([...scripts, ...(await Promise.all(cores.map(compile)))]) };
}

/** Only a valid binary can be rewritten. Compiling one that is not gives the engine's reason. */
async function checkValid(bytes: Bytes): Promise<void> {
  if (!WebAssembly.validate(bytes)) await WebAssembly.compile(bytes);
}

function asBytes(value: unknown): Bytes | undefined {
  if (Object.prototype.toString.call(value) === "[object ArrayBuffer]") return new Uint8Array(value as ArrayBuffer);
  return ArrayBuffer.isView(value) ? (checkBytes(value, "program") as Bytes) : undefined;
}

function compiledTooSoon(module: unknown): Error {
  return invalidValue(
    "program",
    "bytes if maxMemory is given, since a compiled module's limits cannot be lowered",
    module,
  );
}
