// Puts together the 46 calls for one guest. Most are the exports of its own instance of the core, as they are.

import type { Caller, CoreInstance } from "../../core/instance.js";
import { restartAfter, Wait } from "../../io/waiting.js";
import { hostCalls } from "./host-calls.js";
import { pollOneoff } from "./poll.js";
import { type CallName, SIGNATURES, type WASIImport } from "./signatures.js";
import type { StreamContext } from "./stdio.js";
import { streamCalls } from "./stream-calls.js";
import { jspi } from "./suspension.js";
import { traced } from "./trace.js";
import { UNSTABLE_CLOCK_PADDING, unstableCalls } from "./unstable.js";

const NAMES = Object.keys(SIGNATURES) as CallName[];
const POLLED = new Wait(Infinity, { isPolled: true });
const SUPERVISED = {
  beforeRemove: ["path_unlink_file", "path_remove_directory", "path_rename"],
  beforeOpen: ["path_open", "path_link"],
} as const;

export function callerFor(context: StreamContext): Caller {
  const { guest, memory, suspension } = context;
  const { deadline } = guest.description;
  return {
    deadline,
    findCall: suspension.findCall,
    cannotWait: (error) => suspension.refuse(error),
    // Sleeping wakes sooner, but a plugin's call must be open to an abort.
    suspendReader: () => (deadline && suspension.allows("fd_read") ? restartAfter(POLLED) : 0),
    range: (address, length) => memory.view.range(address, length),
    userPages: () => memory.pages(),
    streams: Object.fromEntries(
      Object.entries(streamCalls(context)).map(([name, call]) => [name, attentive(context, call)]),
    ),
  };
}

export function createImports(context: StreamContext, { calls }: CoreInstance, unstable: boolean): WASIImport {
  const { guest, memory, suspension } = context;
  const { trace } = guest.description;
  const polling = { ...context, calls, clockPadding: unstable ? UNSTABLE_CLOCK_PADDING : 0 };
  const inHost: Partial<WASIImport> = {
    ...hostCalls(guest, memory, calls),
    poll_oneoff: attentive(context, pollOneoff(polling)),
  };
  const inCore = calls as unknown as WASIImport;
  const imports = Object.fromEntries(NAMES.map((name) => [name, inHost[name] ?? inCore[name]])) as WASIImport;

  for (const hook of guest.hooks) {
    for (const name of SUPERVISED[hook])
      imports[name] = (...args) => Math.abs(guest.under(hook, () => -inCore[name](...args), suspension.findCall()));
  }
  if (trace) {
    const tracer = {
      memory,
      write: trace,
      explain: (errno: number) => guest.explain(errno, calls),
      forgetReasons: () => guest.task.core.supervision.forgetReasons(calls),
    };
    for (const name of NAMES) imports[name] = traced(name, imports[name], tracer);
  }
  if (unstable) Object.assign(imports, unstableCalls(imports, memory));
  // Without JSPI the wrapper only tells the host that a store could not be waited for.
  return jspi() || guest.task.core.stores.hasMounts ? suspension.restartable(imports) : imports;
}

/** Adds nothing to the call of a guest that has no deadline, on a filesystem that is not shared. */
function attentive<Call extends (...args: never[]) => unknown>({ guest }: StreamContext, call: Call): Call {
  if (!guest.task.core.sharing && !guest.description.deadline) return call;
  return ((...args) => guest.attentively(() => call(...args))) as Call;
}
