// Runs one thread of a preview 1 guest. As wasi-threads has it, each thread is a new instance over the same memory.

import { MOST_WASM_PAGES } from "../../../assembly/abi/core.js";
import { ENOTSUP } from "../../../assembly/abi/errno.js";
import type { MemoryLimits } from "../../base/wasm-binary.js";
import { MemoryView } from "../../core/memory-view.js";
import { type Instantiate, bindModule, entryOf, launchModule, newMemory } from "../../launch/module.js";
import type { PreparedModule } from "../../program/prepare.js";
import type { Guest } from "../../wasi/guest/guest.js";
import type { Assignment } from "../protocol.js";
import { type Parent, post } from "./parent.js";

/** One try for each of a memory's three limits, and one that succeeds. */
const MOST_GUESSES = 4;

export async function runModule(
  { module, memories: limits }: PreparedModule,
  guest: Guest,
  assignment: Assignment,
  parent: Parent,
): Promise<unknown> {
  const instantiate: Instantiate = (link) => {
    const over = (memories: WebAssembly.Memory[]): Promise<WebAssembly.Instance> =>
      WebAssembly.instantiate(module, link(memories, { wasi: { "thread-spawn": spawner(memories, parent) } }));
    if ("tid" in assignment) return over(assignment.memories);
    if (limits) return over(limits.map(newMemory));
    const importsMemory = WebAssembly.Module.imports(module).some(({ kind }) => kind === "memory");
    return importsMemory ? guessingLimits((memory) => over([memory])) : over([]);
  };
  if (!("tid" in assignment)) return launchModule(module, guest, assignment.invocation, instantiate);

  const { wasi, instance } = await bindModule(module, guest, instantiate);
  guest.description.deadline!.start(module, instance);
  const start = entryOf(instance, "wasi_thread_start");
  post({ kind: "started" });
  start(assignment.tid, assignment.argument);
  return wasi.close();
}

function spawner(memories: WebAssembly.Memory[], parent: Parent): (argument: number) => number {
  const canShare = memories.length > 0 && memories.every((memory) => new MemoryView(memory).shared);
  return (argument) => (canShare ? parent.call("spawn", argument, memories) : -ENOTSUP);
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
