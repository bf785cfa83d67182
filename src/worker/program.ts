// Prepares what `run` was given, and remembers the result for a program that cannot change.

import { threads } from "#threads";
import { compiledSources } from "../program/compiled.js";
import { type Limits, type PreparedProgram, prepare } from "../program/prepare.js";
import { type Program, sourceOf } from "../program/source.js";
import type { RunDescription } from "./options.js";

/** How many sets of limits are remembered for each program. */
const MOST_REMEMBERED = 4;

const remembered = new WeakMap<object, Map<string, Promise<PreparedProgram>>>();

export async function prepareProgram(program: Program, description: RunDescription): Promise<PreparedProgram> {
  const { signal, timeout, maxThreads, maxHostBytes, strictMutateDirectory } = description;
  const compiled = compiledSources.get(program);
  const limits: Limits = {
    maxMemory: Math.min(description.maxMemory, compiled?.maxMemory ?? Infinity),
    maxThreads,
    checks: threads.checks,
    when: signal || timeout < Infinity ? "if possible" : "for threads",
  };
  // The module inside the adapter's wrapper could not honour these two options.
  const mayUnwrap = maxHostBytes === undefined && !strictMutateDirectory;
  const make = async () => prepare(compiled?.source ?? (await sourceOf(program, mayUnwrap)), limits);
  if (!compiled && !(program instanceof WebAssembly.Module)) return make();

  const variants = remembered.get(program) ?? new Map<string, Promise<PreparedProgram>>();
  const key = Object.values(limits).join();
  const prepared = variants.get(key) ?? make();
  remembered.set(program, variants.set(key, prepared));
  if (variants.size > MOST_REMEMBERED) variants.delete([...variants.keys()][0]);
  return prepared;
}
