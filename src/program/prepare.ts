// Turns a program into compiled modules, with `maxMemory` written into their limits and checks into their code.

import { engine } from "#engine";
import { WASM_PAGE } from "../../assembly/abi/core.js";
import { invalidValue } from "../base/arguments.js";
import { requireWasm } from "../base/page-policy.js";
import { type MemoryLimits, importedMemories } from "../base/wasm-binary.js";
import type { Bytes } from "../wasi/component/binary.js";
import { countInstances, isJcoHelper, sourceIn } from "../wasi/component/jco/files.js";
import { isThreadSpawn } from "../wasi/preview1/signatures.js";
import { countFitting, limitMemory } from "./memory-limit.js";
import type { Checks } from "./rewrite/functions.js";
import { addChecks } from "./rewrite/rewrite.js";
import type { Binary, Files, Source } from "./source.js";

export interface Limits {
  maxMemory: number;
  maxThreads: number;
  checks: Checks;
  /**
   * When the checks are added. "always" refuses a compiled module whose bytes cannot be had, and "if possible" takes it
   * as it is. "for threads" is for a guest that nothing stops, except that its exit must end its other threads.
   */
  when: "always" | "if possible" | "for threads";
}

export interface PreparedModule {
  module: WebAssembly.Module;
  /** The limits of the memories that it imports. They are unknown if it came compiled. */
  memories?: MemoryLimits[];
  /** The option of that name, or less if `maxMemory` has no room for the tables of so many threads. */
  maxThreads: number;
}

export interface PreparedComponent {
  /** jco's JavaScript, and the compiled core modules. */
  files: Files;
}

export type PreparedProgram = PreparedModule | PreparedComponent;

/** A source's bytes are our own copy, so once valid they stay valid. */
const valid = new WeakSet<Binary>();

export function prepare(source: Source, limits: Limits): Promise<PreparedProgram> {
  requireWasm();
  return "binary" in source ? prepareModule(source.binary, limits) : prepareComponent(source.files, limits);
}

async function prepareModule(binary: Binary, limits: Limits): Promise<PreparedModule> {
  let { maxThreads } = limits;
  const mostPages = Math.floor(limits.maxMemory / WASM_PAGE);
  if (limits.when === "for threads" && mostPages === Infinity) {
    const module = await compiled(binary);
    const memories = binary instanceof WebAssembly.Module ? undefined : importedMemories(binary);
    if (!WebAssembly.Module.imports(module).some(isThreadSpawn)) return { module, memories, maxThreads };
  }
  const found = await validBytesOf(binary, limits);
  if (!(found instanceof Uint8Array)) return { module: found, maxThreads };
  let bytes = found as Bytes;
  // Each thread is an instance, with its own tables. Threads need a shared memory.
  const mayHaveThreads = importedMemories(bytes).some(({ shared }) => shared);
  if (mostPages < Infinity) {
    const instances = Math.min(mayHaveThreads ? 1 + maxThreads : 1, countFitting(bytes, mostPages));
    [bytes] = limitMemory([bytes], (_, isImported) => (isImported ? 1 : instances), mostPages);
    maxThreads = instances - 1;
  }
  const checked = limits.when !== "for threads" || mayHaveThreads ? addChecks(bytes, limits.checks) : bytes;
  return { module: await compiled(checked), memories: importedMemories(bytes), maxThreads };
}

async function prepareComponent(files: Files, limits: Limits): Promise<PreparedComponent> {
  const mostPages = Math.floor(limits.maxMemory / WASM_PAGE);
  const needsChecks = limits.when !== "for threads";
  const names = Object.keys(files).filter((name) => name.endsWith(".wasm"));
  let cores = names.map((name) => files[name] as Binary);
  if (needsChecks || mostPages < Infinity) cores = await Promise.all(cores.map((core) => validBytesOf(core, limits)));
  if (mostPages < Infinity) {
    const source = sourceIn(files);
    const countCopies = (index: number, isImported: boolean) => (isImported ? 0 : countInstances(source, names[index]));
    cores = limitMemory(cores as Bytes[], countCopies, mostPages);
  }
  const finish = async (core: Binary, index: number): Promise<[string, object]> => {
    const isChecked = needsChecks && !(core instanceof WebAssembly.Module) && !isJcoHelper(names[index]);
    return [names[index], await compiled(isChecked ? addChecks(core as Bytes, limits.checks) : core)];
  };
  return { files: { ...files, ...Object.fromEntries(await Promise.all(cores.map(finish))) } };
}

function compiled(binary: Binary): WebAssembly.Module | Promise<WebAssembly.Module> {
  return binary instanceof WebAssembly.Module ? binary : WebAssembly.compile(binary);
}

/** Only a valid binary can be read and rewritten. Gives a compiled module back if `limits` can do without its bytes. */
async function validBytesOf(binary: Binary, { maxMemory, when }: Limits): Promise<Binary> {
  // Compiling rejects with the engine's reason, and unlike `validate` it leaves the event loop free.
  if (!(binary instanceof WebAssembly.Module)) {
    if (!valid.has(binary)) await WebAssembly.compile(binary);
    valid.add(binary);
    return binary;
  }
  const bytes = await engine.bytesOf(binary);
  if (bytes) return bytes;
  if (maxMemory === Infinity && when !== "always") return binary;
  const [condition, hidden] = when === "always" ? ["", "code"] : [" if maxMemory is given", "limits"];
  throw invalidValue("program", `bytes${condition}, since this engine hides a compiled module's ${hidden}`, binary);
}
