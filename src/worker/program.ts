// Prepares what `run` was given, and remembers the result for as long as the caller keeps that program unchanged.

import { threads } from "#threads";
import { areEqual } from "../base/bytes.js";
import { compiledSources } from "../program/compiled.js";
import { type Limits, type PreparedProgram, prepare } from "../program/prepare.js";
import { type Program, asBytes, sourceOf } from "../program/source.js";
import type { RunDescription } from "./options.js";

interface Remembered {
  /** For a program that is bytes, a copy of them. */
  bytes?: Uint8Array;
  /** By the options that each was prepared for. */
  variants: Map<string, Promise<PreparedProgram>>;
}

const MOST_VARIANTS = 4;

const remembered = new WeakMap<object, Remembered>();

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
  const bytes = asBytes(program);
  if (!compiled && !bytes && !(program instanceof WebAssembly.Module)) return make();

  let known = remembered.get(program);
  if (!known || (bytes && !areEqual(bytes, known.bytes!))) {
    remembered.set(program, (known = { bytes: bytes && new Uint8Array(bytes), variants: new Map() }));
  }
  const { variants } = known;
  const key = [...Object.values(limits), mayUnwrap].join();
  const prepared = variants.get(key) ?? make();
  variants.set(key, prepared);
  if (variants.size > MOST_VARIANTS) variants.delete([...variants.keys()][0]);
  prepared.catch(() => variants.delete(key));
  return prepared;
}
