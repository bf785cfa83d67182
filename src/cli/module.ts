// Checks that a core module can run on preview 1, and says why not in the terms of the command.

import { importedMemories } from "../base/wasm-binary.js";
import { launchModule, newMemory, VERSIONS } from "../launch/module.js";
import { adviceOnToolchain } from "../launch/toolchains.js";
import { openPreview1Guest } from "../wasi/preview1/open.js";
import { isThreadSpawn, SIGNATURES } from "../wasi/preview1/signatures.js";
import type { Request } from "./arguments.js";
import { listOf, Misuse } from "./failure.js";
import type { LoadedGuest } from "./guest.js";
import { describeImports } from "./imports.js";
import { tell } from "./output.js";

export function loadModule(bytes: Uint8Array<ArrayBuffer>, request: Request): LoadedGuest {
  const module = compile(bytes);
  const imports = WebAssembly.Module.imports(module);
  const calls = imports.filter(({ kind }) => kind !== "memory").filter((entry) => !isThreadSpawn(entry));
  const wasiModule = calls.find(({ module }) => VERSIONS.has(module))?.module;
  const foreign = calls.filter(
    ({ module, name, kind }) => module !== wasiModule || kind !== "function" || !Object.hasOwn(SIGNATURES, name),
  );
  if (foreign.length > 0) {
    throw new Error(`it imports ${describeImports(foreign)}, which WASI does not supply${adviceOnToolchain(module)}`);
  }
  checkEntry(module, request.invoke);
  checkIsHeard(new Set(calls.map(({ name }) => name)), request);

  const { invoke: name = "_start", args } = request;
  const invocation = name === "_start" ? undefined : { name, args };
  return {
    // A compiled module hides its limits, so a Worker is given the bytes. V8 does not compile the same bytes twice.
    forWorker: bytes,
    hasThreads: imports.some(isThreadSpawn),
    invocation,
    open(description) {
      const memories = importedMemories(bytes).map(newMemory);
      const guest = openPreview1Guest(description);
      return () => launchModule(module, guest, invocation, (link) => new WebAssembly.Instance(module, link(memories)));
    },
    show: async (outcome) => [(await outcome) ?? []].flat().map(String),
  };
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
  const advice = `${adviceOnToolchain(module)}${others && `; name one with --invoke: ${others}`}`;
  throw new Error(`it exports no _start function${advice}`);
}
