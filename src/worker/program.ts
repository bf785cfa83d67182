// Turns what `run` was given into compiled modules that Workers can share, with `maxMemory` written into their limits.

import { threads } from "#threads";
import { WASM_PAGE } from "../../assembly/abi/core.js";
import { checkBytes, invalidType, invalidValue } from "../base/arguments.js";
import { importedMemories, isComponent } from "../base/wasm-binary.js";
import { adaptedCommand } from "../wasi/component/adapted.js";
import { countInstances, sourceIn } from "../wasi/component/jco/files.js";
import { countFitting, limitMemory } from "./memory-limit.js";
import type { Program, RunDescription } from "./options.js";
import type { PreparedComponent, PreparedModule, PreparedProgram } from "./protocol.js";

type Bytes = Uint8Array<ArrayBuffer>;

export async function prepareProgram(
  program: Program,
  { maxMemory, maxThreads, maxHostBytes, strictMutateDirectory }: RunDescription,
): Promise<PreparedProgram> {
  const mostPages = Math.floor(maxMemory / WASM_PAGE);
  if (program instanceof WebAssembly.Module) {
    if (mostPages === Infinity) return { module: program, maxThreads };
    return prepareModule(await recoverBytes(program), mostPages, maxThreads);
  }
  const bytes = asBytes(program);
  if (bytes) {
    // The module inside the adapter's wrapper runs better alone, but could not honour these two options.
    const mayUnwrap = maxHostBytes === undefined && !strictMutateDirectory;
    const module = isComponent(bytes) ? mayUnwrap && adaptedCommand(bytes) : bytes;
    if (module) return prepareModule(module, mostPages, maxThreads);
    return prepareComponent(await threads.transpile(bytes), mostPages);
  }
  if (typeof program !== "object" || !program || !Object.keys(program).some((name) => name.endsWith(".js"))) {
    throw invalidType("program", "bytes, a WebAssembly.Module or the files of a transpiled component", program);
  }
  return prepareComponent(program as PreparedComponent["files"], mostPages);
}

async function prepareModule(bytes: Bytes, mostPages: number, maxThreads: number): Promise<PreparedModule> {
  if (mostPages === Infinity) {
    return { module: await WebAssembly.compile(bytes), memories: importedMemories(bytes), maxThreads };
  }
  if (!WebAssembly.validate(bytes)) return refuseInvalid(bytes);
  const imported = importedMemories(bytes);
  // Each thread is an instance, with its own tables. Threads need a shared memory.
  const wanted = imported.some(({ shared }) => shared) ? 1 + maxThreads : 1;
  const instances = Math.min(wanted, countFitting(bytes, mostPages));
  const { modules, memories } = limitMemory([bytes], () => instances, imported, mostPages);
  return { module: await WebAssembly.compile(modules[0]), memories, maxThreads: instances - 1 };
}

async function prepareComponent(files: PreparedComponent["files"], mostPages: number): Promise<PreparedComponent> {
  const names = Object.keys(files).filter((name) => name.endsWith(".wasm"));
  const scripts = Object.entries(files).filter(([name]) => name.endsWith(".js"));
  let cores = names.map((name) => asBytes(files[name]) ?? files[name]);
  if (mostPages < Infinity) {
    const binaries = await Promise.all(
      cores.map((core) => (core instanceof WebAssembly.Module ? recoverBytes(core) : (core as Bytes))),
    );
    for (const binary of binaries) if (!WebAssembly.validate(binary)) return refuseInvalid(binary);
    const source = sourceIn(files);
    cores = limitMemory(binaries, (index) => countInstances(source, names[index]), [], mostPages).modules;
  }
  const compile = async (core: unknown, index: number): Promise<[string, object]> => [
    names[index],
    core instanceof WebAssembly.Module ? core : await WebAssembly.compile(core as Bytes),
  ];
  return { files: Object.fromEntries([...scripts, ...(await Promise.all(cores.map(compile)))]) };
}

/** Only a valid binary can be read and rewritten. Compiling one that is not rejects with the engine's reason. */
function refuseInvalid(bytes: Bytes): Promise<never> {
  return WebAssembly.compile(bytes) as Promise<never>;
}

/** Capping an imported memory would not be enough, since a compiled module hides the memories and tables that it defines. */
async function recoverBytes(module: WebAssembly.Module): Promise<Bytes> {
  const bytes = await threads.bytesOf(module);
  if (bytes) return bytes;
  throw invalidValue(
    "program",
    "bytes if maxMemory is given, since this engine hides a compiled module's limits",
    module,
  );
}

function asBytes(value: unknown): Bytes | undefined {
  if (Object.prototype.toString.call(value) === "[object ArrayBuffer]") return new Uint8Array(value as ArrayBuffer);
  return ArrayBuffer.isView(value) ? (checkBytes(value, "program") as Bytes) : undefined;
}
