// Puts together the 46 calls for one guest. Most are the exports of its own instance of the core, as they are.

import type { Caller, CoreInstance } from "../core/instance.js";
import type { Guest } from "../guest/guest.js";
import type { GuestMemory } from "./guest-memory.js";
import { hostCalls } from "./host-calls.js";
import { pollOneoff } from "./poll.js";
import { type CallName, SIGNATURES, type WASIImport } from "./signatures.js";
import { readStream, writeStream } from "./stdio.js";
import { traced } from "./trace.js";
import { UNSTABLE_CLOCK_PADDING, unstableCalls } from "./unstable.js";

export interface ImportOptions {
  unstable: boolean;
  trace?: (line: string) => void;
}

const NAMES = Object.keys(SIGNATURES) as CallName[];
const REMOVALS = ["path_unlink_file", "path_remove_directory", "path_rename"] as const;

export function callerFor(guest: Guest, memory: GuestMemory): Caller {
  return {
    range: (address, length) => memory.view.range(address, length),
    userPages: () => memory.pages(),
    readStream: (count, mayWait) => readStream(guest, memory, count, mayWait !== 0),
    writeStream: (stream, count) => writeStream(guest, memory, stream, count),
  };
}

export function createImports(
  guest: Guest,
  memory: GuestMemory,
  { calls }: CoreInstance,
  options: ImportOptions,
): WASIImport {
  const polling = { guest, memory, calls, clockPadding: options.unstable ? UNSTABLE_CLOCK_PADDING : 0 };
  const inHost: Partial<WASIImport> = {
    ...hostCalls(guest, memory, calls),
    poll_oneoff: (input, output, count, result) => pollOneoff(polling, input, output, count, result),
  };
  const inCore = calls as unknown as WASIImport;
  const imports = Object.fromEntries(NAMES.map((name) => [name, inHost[name] ?? inCore[name]])) as WASIImport;

  if (guest.supervised) {
    for (const name of REMOVALS) imports[name] = (...args) => Math.abs(guest.remove(() => -inCore[name](...args)));
  }
  if (options.trace) {
    const tracer = { memory, write: options.trace, explain: (errno: number) => guest.explain(errno, calls) };
    for (const name of NAMES) imports[name] = traced(name, imports[name], tracer);
  }
  return options.unstable ? { ...imports, ...unstableCalls(imports, memory) } : imports;
}
