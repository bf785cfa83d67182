// An instance of the core is to the filesystem what a thread in kernel mode is to Linux: all of them work on one
// memory, and each knows its own caller. The host's calls share one instance, and each preview 1 guest has its own.

import { BRIDGE_SLOTS, FIRST_THREAD } from "../../assembly/abi/core.js";
import { fillRandom } from "../io/random.js";
import type { CoreCalls, Pointer, Result } from "./calls.js";
import type { Core } from "./core.js";
import { coreModule } from "./modules.js";
import { stackProbe } from "./stack-probe.js";

/** What an instance knows of its caller. assembly/abi/host.ts says when each is asked. */
export interface Caller {
  range(address: number, length: number): Uint8Array;
  userPages?(): number;
  /** What the core imports from the module "streams". Only a preview 1 guest has them. */
  streams?: WebAssembly.ModuleImports;
  readStream?(count: number, mayWait: number): Result;
  writeStream?(stream: number, count: number): Result;
}

export interface CoreInstance {
  calls: CoreCalls;
  /** Where a guest's bridge goes. */
  table: WebAssembly.Table;
}

const NO_STREAMS = new Proxy({}, { get: () => onlyForGuests });

export function instantiate(core: Core, caller: Caller): CoreInstance {
  const { view } = core;
  const table = new WebAssembly.Table({ element: "anyfunc", initial: BRIDGE_SLOTS });
  const { exports } = new WebAssembly.Instance(coreModule(), {
    env: {
      memory: view.memory,
      table,
      abort: (message: Pointer, file: Pointer, line: number) => {
        throw new Error(`${readString(core, message)} (${readString(core, file)}:${line})`);
      },
    },
    host: {
      thread: FIRST_THREAD + core.buffers,
      milliseconds: Date.now,
      probeStack: stackProbe(),
      copyIn: (to: Pointer, user: number, length: number) => view.bytes.set(caller.range(user, length), to >>> 0),
      copyOut: (user: number, from: Pointer, length: number) =>
        caller.range(user, length).set(view.range(from, length)),
      fillRandom: (user: number, length: number) => fillRandom(caller.range(user, length)),
      reportName: (name: Pointer, length: number) => core.reportName(name, length),
      keepRefusedPath: () => void (core.refusedPath = core.takePath()),
      announceEvents: () => core.watching.announce(),
      offerPage: (page: Pointer) => core.offerPage(page),
      fetchPage: (page: Pointer) => core.fetchPage(page),
      userPages: caller.userPages ?? onlyForGuests,
      readStream: caller.readStream ?? onlyForGuests,
      writeStream: caller.writeStream ?? onlyForGuests,
    },
    supervisor: core.supervision.imports,
    streams: caller.streams ?? NO_STREAMS,
    outside: core.stores.importsFor(caller),
  });
  return { calls: exports as unknown as CoreCalls, table };
}

function onlyForGuests(): never {
  throw new Error("only a preview 1 guest makes this call");
}

/** An assertion's message, in the checking build. */
function readString(core: Core, string: Pointer): string {
  if (!string) return "assertion failed";
  return new TextDecoder("utf-16le").decode(core.view.range(string, core.view.data.getUint32(string - 4, true)));
}
