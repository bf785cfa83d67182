// Runs a core module on preview 1.

import { importedMemories } from "../base/wasm-binary.js";
import { WASIExit } from "../wasi/guest/exit.js";
import { isThreadSpawn, SIGNATURES } from "../wasi/preview1/signatures.js";
import { WASI } from "../wasi/preview1/wasi.js";
import { needsWorker, type Request } from "./arguments.js";
import { attempt, explainEnding, listOf, Misuse } from "./failure.js";
import type { CommandOptions, Guest } from "./guest.js";
import { adviceOnImports, describeImports } from "./imports.js";
import { printLine, STDOUT, tell } from "./output.js";

const VERSIONS = new Map<string, "preview1" | "unstable">([
  ["wasi_snapshot_preview1", "preview1"],
  ["wasi_unstable", "unstable"],
]);

export async function loadModule(bytes: Uint8Array<ArrayBuffer>, request: Request): Promise<Guest> {
  const module = compile(bytes);
  const imports = WebAssembly.Module.imports(module);
  const calls = imports.filter(({ kind }) => kind !== "memory").filter((entry) => !isThreadSpawn(entry));
  const wasiModule = calls.find(({ module }) => VERSIONS.has(module))?.module;
  const foreign = calls.filter(
    ({ module, name, kind }) => module !== wasiModule || kind !== "function" || !Object.hasOwn(SIGNATURES, name),
  );
  if (foreign.length > 0) {
    throw new Error(`it imports ${describeImports(foreign)}, which WASI does not supply${adviceOnImports(foreign)}`);
  }
  checkEntry(module, request.invoke);
  checkIsHeard(new Set(calls.map(({ name }) => name)), request);

  const hasThreads = imports.some(isThreadSpawn);
  const run = async (options: CommandOptions): Promise<number> => {
    try {
      if (hasThreads || needsWorker(request)) return await runInWorker(bytes, options, request);
      return await runHere(module, bytes, options, request);
    } catch (error) {
      if (error instanceof WASIExit) return error.code;
      throw explainEnding(error, request.file);
    }
  };
  return Object.assign(run, { hasThreads });
}

/** The command has nothing else to do meanwhile, and compiling synchronously saves it a millisecond. */
function compile(bytes: Uint8Array<ArrayBuffer>): WebAssembly.Module {
  try {
    return new WebAssembly.Module(bytes);
  } catch (cause) {
    const reason = (cause as Error).message.replace(/^\S+: /, "");
    throw new Error(`not valid WebAssembly for this version of Node: ${reason}`, { cause });
  }
}

async function runHere(
  module: WebAssembly.Module,
  bytes: Uint8Array,
  options: CommandOptions,
  request: Request,
): Promise<number> {
  const imports = WebAssembly.Module.imports(module);
  const version = imports.map(({ module }) => VERSIONS.get(module)).find(Boolean);
  const { memories, wasi } = await attempt("cannot start the guest", () => ({
    memories: importedMemories(bytes).map((limits) => new WebAssembly.Memory(limits)),
    wasi: new WASI({ ...options, version }),
  }));
  const supplied: WebAssembly.Imports = Object.assign(Object.create(null), wasi.getImportObject());
  for (const [index, { module, name }] of imports.filter(({ kind }) => kind === "memory").entries()) {
    supplied[module] = { ...supplied[module], [name]: memories[index] };
  }
  try {
    const instance = new WebAssembly.Instance(module, supplied);
    wasi.finalizeBindings(instance, { memory: memoryOf(instance, memories[0]) });
    return enter(wasi, instance, request);
  } finally {
    wasi.close();
  }
}

/**
 * The Worker is given the bytes, because a compiled module hides its limits. V8 does not compile the same bytes twice.
 */
async function runInWorker(bytes: Uint8Array, options: CommandOptions, request: Request): Promise<number> {
  const { invoke: name = "_start", args, maxThreads } = request;
  const invocation = name === "_start" ? undefined : { name, args: checkNumbers(args) };
  const { callInWorker } = await import("./in-worker.js");
  printResults(await callInWorker(bytes, { ...options, maxThreads }, request, invocation));
  return 0;
}

/**
 * Reports a stray flag or a --cwd that cannot reach the guest, because it never reads its arguments or its environment.
 */
function checkIsHeard(calls: Set<string>, { strayGuards, cwd }: Request): void {
  if (strayGuards.length > 0 && !calls.has("args_get")) {
    throw new Misuse(`--${strayGuards[0]} must come before the guest's file; this guest takes no arguments`);
  }
  if (cwd !== undefined && cwd !== "/" && !calls.has("environ_get")) {
    tell("this guest does not read PWD, so it starts in / in spite of --cwd");
  }
}

function checkEntry(module: WebAssembly.Module, invoke: string | undefined): void {
  const names = WebAssembly.Module.exports(module).flatMap(({ name, kind }) => (kind === "function" ? name : []));
  if (names.includes(invoke ?? "_start")) return;
  const others = listOf(names.filter((name) => !name.startsWith("_")));
  if (invoke !== undefined) throw new Error(`it exports no function ${invoke}${others && `, only ${others}`}`);
  throw new Error(`it exports no _start function${others && `; name one with --invoke: ${others}`}`);
}

/** WASI asks for the export "memory", but some toolchains name it otherwise, and a guest may have none. */
function memoryOf(instance: WebAssembly.Instance, imported: WebAssembly.Memory | undefined) {
  const candidates = [instance.exports.memory, imported, ...Object.values(instance.exports)];
  return candidates.find((value) => value instanceof WebAssembly.Memory) ?? new WebAssembly.Memory({ initial: 0 });
}

function enter(wasi: WASI, { exports }: WebAssembly.Instance, { invoke = "_start", args }: Request): number {
  const entry = exports[invoke] as (...args: string[]) => unknown;
  if (invoke === "_start") return wasi.start({ exports: { _start: entry } });
  if (args.length !== entry.length) throw new Misuse(`${invoke} takes ${entry.length} arguments, not ${args.length}`);
  checkNumbers(args);
  wasi.initialize({ exports: { _initialize: exports._initialize } });
  printResults(entry(...args));
  return 0;
}

/**
 * Checks that the arguments are numbers, but leaves them as strings. The engine converts each to its parameter's type,
 * so 64-bit integers stay exact.
 */
function checkNumbers(args: string[]): string[] {
  const wrong = args.find((text) => text.trim() === "" || Number.isNaN(Number(text)));
  if (wrong !== undefined) throw new Misuse(`"${wrong}" is not a number`);
  return args;
}

function printResults(results: unknown): void {
  for (const result of [results ?? []].flat()) printLine(STDOUT, String(result));
}
