// Runs one thread of a preview 1 guest. As wasi-threads has it, each thread is a new instance over the same memory.

import { MOST_WASM_PAGES } from "../../../assembly/abi/core.js";
import { ENOTSUP } from "../../../assembly/abi/errno.js";
import { codedError } from "../../base/arguments.js";
import type { MemoryLimits } from "../../base/wasm-binary.js";
import { MemoryView } from "../../core/memory-view.js";
import { WASIExit } from "../../wasi/guest/exit.js";
import type { GuestOptions } from "../../wasi/guest/options.js";
import { WASI } from "../../wasi/preview1/wasi.js";
import type { Assignment, PreparedModule } from "../protocol.js";
import { type Parent, post } from "./parent.js";

type Entry = (...args: unknown[]) => unknown;

/** One try for each of a memory's three limits, and one that succeeds. */
const MOST_GUESSES = 4;

export async function runModule(
  { module, memories: limits }: PreparedModule,
  options: GuestOptions,
  assignment: Assignment,
  parent: Parent,
): Promise<unknown> {
  const imports = WebAssembly.Module.imports(module);
  const wasi = new WASI({
    ...options,
    version: imports.some(({ module }) => module === "wasi_unstable") ? "unstable" : "preview1",
  });
  let memories: WebAssembly.Memory[] = [];

  function spawn(argument: number): number {
    const canShare = memories.length > 0 && memories.every((memory) => new MemoryView(memory).shared);
    return canShare ? parent.call("spawn", argument, memories) : -ENOTSUP;
  }

  function instantiate(given: WebAssembly.Memory[]): Promise<WebAssembly.Instance> {
    memories = given;
    const supplied: WebAssembly.Imports = Object.assign(Object.create(null), wasi.getImportObject());
    supplied.wasi = { "thread-spawn": spawn };
    for (const [index, { module, name }] of imports.filter(({ kind }) => kind === "memory").entries()) {
      supplied[module] = { ...supplied[module], [name]: given[index] };
    }
    return WebAssembly.instantiate(module, supplied);
  }

  let instance: WebAssembly.Instance;
  if ("tid" in assignment) instance = await instantiate(assignment.memories);
  else if (limits) instance = await instantiate(limits.map((each) => new WebAssembly.Memory(each)));
  else if (imports.some(({ kind }) => kind === "memory"))
    instance = await guessingLimits((memory) => instantiate([memory]));
  else instance = await instantiate([]);
  wasi.finalizeBindings(instance, { memory: guestMemoryOf(instance, memories[0]) });

  const { exports } = instance;
  if ("tid" in assignment) {
    const start = entryOf(instance, "wasi_thread_start");
    post({ kind: "started" });
    start(assignment.tid, assignment.argument);
    return wasi.close();
  }
  const { name = "_start", args = [] } = assignment.invocation ?? {};
  if (name === "_start") throw new WASIExit(wasi.start({ exports: { _start: entryOf(instance, name) } }));
  const count = entryOf(instance, name).length;
  if (args.length !== count) {
    throw codedError(new TypeError(`${name} takes ${count} arguments, not ${args.length}`), "ERR_WASI_ARGUMENT_COUNT");
  }
  wasi.initialize({ exports: { _initialize: exports._initialize } });
  return entryOf(instance, name)(...args);
}

function entryOf({ exports }: WebAssembly.Instance, name: string): Entry {
  if (typeof exports[name] === "function") return exports[name] as Entry;
  throw new WebAssembly.LinkError(`the guest exports no function ${name}`);
}

/** WASI asks for the export "memory", but some toolchains name it otherwise, and a guest may have none. */
function guestMemoryOf(
  { exports }: WebAssembly.Instance,
  imported: WebAssembly.Memory | undefined,
): WebAssembly.Memory {
  const candidates = [exports.memory, imported, ...Object.values(exports)];
  return candidates.find((value) => value instanceof WebAssembly.Memory) ?? new WebAssembly.Memory({ initial: 0 });
}

/** A compiled module does not tell the limits of the memory that it imports, but V8 names them when linking fails. */
async function guessingLimits(
  instantiate: (memory: WebAssembly.Memory) => Promise<WebAssembly.Instance>,
): Promise<WebAssembly.Instance> {
  const limits: MemoryLimits = { initial: 0, maximum: MOST_WASM_PAGES, shared: true };
  for (let guess = 1; ; guess++) {
    try {
      return await instantiate(new WebAssembly.Memory(limits));
    } catch (error) {
      if (!(error instanceof WebAssembly.LinkError) || !/memory/i.test(error.message)) throw error;
      const [, which, number] = /(?:declared|than) (initial|maximum)\D*(\d+)/.exec(error.message) ?? [];
      if (guess < MOST_GUESSES && which) limits[which as "initial" | "maximum"] = Number(number);
      else if (guess < MOST_GUESSES && limits.shared) limits.shared = false;
      else throw new WebAssembly.LinkError(`${error.message}; give run() the guest's bytes, which tell its limits`);
    }
  }
}
