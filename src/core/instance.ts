// Instantiates the core. All instances work on the filesystem's one memory, and each serves its own caller, as threads
// do in a kernel. The host's calls share one instance, and each preview 1 guest has its own.

import { BRIDGE_SLOTS, FIRST_THREAD } from "../../assembly/abi/core.js";
import type { Deadline } from "../io/deadline.js";
import { fillRandom } from "../io/random.js";
import { mayBlock } from "../io/sleep.js";
import type { CoreCalls, Pointer } from "./calls.js";
import { logChange, readLog } from "./change-log.js";
import type { Core } from "./core.js";
import { coreModule, stackProbe } from "./modules.js";
import { callOfInstance, type FindCall, type RestartableCall } from "./restartable.js";
import { Blocking } from "./shared/blocking.js";

/** What an instance knows of its caller. assembly/abi/host.ts says when each is asked. */
export interface Caller {
  range(address: number, length: number): Uint8Array;
  userPages?(): number;
  suspendReader?(): number;
  /** What the core imports from the module "streams". Only a preview 1 guest has them. */
  streams?: WebAssembly.ModuleImports;
  /** That of the guest whose call this is. An instance that has one from the start does long calls in pieces. */
  deadline?: Deadline;
  /** Without this, its calls wait for stores only inside `awaitStores`. */
  findCall?: FindCall;
  /** Is told that the call in progress will fail, because a store must be waited for. */
  cannotWait?(error: unknown): void;
}

export interface CoreInstance {
  calls: CoreCalls;
  /** The table to fill with the functions that reach a guest's memory (assembly/bridge). */
  table: WebAssembly.Table;
}

type Import = (...args: unknown[]) => unknown;

const NO_STREAMS = new Proxy({}, { get: () => onlyForGuests });

export function instantiate(core: Core, caller: Caller): CoreInstance {
  const { sharing } = core;
  const table = new WebAssembly.Table({ element: "anyfunc", initial: BRIDGE_SLOTS });
  const abort = (message: Pointer, file: Pointer, line: number): never => {
    throw new Error(`${readString(core, message)} (${readString(core, file)}:${line})`);
  };
  const stores = core.stores.importsFor(caller);
  const blocking = sharing && new Blocking(sharing, caller);
  const ownCall: FindCall = () => callOfInstance(caller.findCall)();
  const findCall: FindCall = () => ownCall() ?? blocking?.findCall();
  const { exports } = new WebAssembly.Instance(coreModule(core.view.shared), {
    env: { memory: core.view.memory, table, abort },
    host: {
      ...hostImports(core, caller, () => ownCall() ?? blocking?.call),
      mayChangeThrough: (mount: Pointer) => findCall()?.mayChangeThrough(mount) ?? true,
      atFirstTry: (time: number) => ((findCall() ?? ({} as RestartableCall)).firstAskedAt ??= time),
    },
    supervisor: core.supervision.imports,
    streams: caller.streams ? withoutLock(core, caller.streams) : NO_STREAMS,
    outside: sharing ? sharing.requests.route(stores, caller, () => ungated, findCall) : stores,
  });
  // The build generates this type from the same source as the module.
  const ungated = exports as unknown as CoreCalls;
  return { calls: sharing ? sharing.gate(exports, blocking!) : ungated, table };
}

function hostImports(core: Core, caller: Caller, findCall: FindCall): WebAssembly.ModuleImports {
  const { view, sharing, changeLog } = core;
  /** For work that may throw, where the call has left nothing half done. */
  function mayUnwind<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      sharing?.abandonCall();
      throw error;
    }
  }
  return {
    thread: FIRST_THREAD + core.buffers,
    threadId: sharing?.id ?? 0,
    maySleep: Number(sharing !== undefined && mayBlock()),
    takesBreaks: Number(caller.deadline !== undefined),
    lifetime: core.lifetime,
    milliseconds: Date.now,
    probeStack: stackProbe(),
    copyIn(to: Pointer, user: number, length: number) {
      view.contains(to >>> 0, length);
      view.bytes.set(caller.range(user, length), to >>> 0);
    },
    copyOut: (user: number, from: Pointer, length: number) => caller.range(user, length).set(view.range(from, length)),
    fillRandom: (user: number, length: number) => fillRandom(caller.range(user, length)),
    reportName: (name: Pointer, length: number) => core.reportName(name, length),
    keepRefusedPath: () => void (core.refusedPath = core.takePath()),
    movedBefore: () => findCall()?.moved ?? 0,
    keepMoved: (count: number) => void (findCall()!.moved = count),
    logChange: (mark: number) => logChange(changeLog, mark),
    readLog: (index: number) => readLog(changeLog, index),
    announceEvents: () => core.watching.announce(),
    offerPage: (page: Pointer) => core.offerPage(page),
    fetchPage: (page: Pointer) => core.fetchPage(page),
    sleep() {
      const seen = sharing!.fifoChanges;
      sharing!.unlocked(() => sharing!.waitForFifo(seen, caller.deadline?.check()));
    },
    suspendReader: () => caller.suspendReader?.() ?? 0,
    wakeSleepers: () => sharing!.announceFifoChange(),
    takeBreak() {
      mayUnwind(() => caller.deadline!.check());
      sharing?.giveWay();
    },
    // This throws if the guest calls before its memory is bound.
    userPages: () => mayUnwind(caller.userPages ?? onlyForGuests),
  };
}

/** A stream may block, throw or use the filesystem, so other threads must be free to go on while it runs. */
function withoutLock({ sharing }: Core, imports: WebAssembly.ModuleImports): WebAssembly.ModuleImports {
  if (!sharing) return imports;
  const release =
    (call: Import): Import =>
    (...args) =>
      sharing.unlocked(() => call(...args));
  return Object.fromEntries(Object.entries(imports).map(([name, call]) => [name, release(call as Import)]));
}

function onlyForGuests(): never {
  throw new Error("only a preview 1 guest makes this call");
}

/** An assertion's message, in the checking build. */
function readString({ view }: Core, string: Pointer): string {
  if (!string) return "assertion failed";
  return new TextDecoder("utf-16le").decode(view.range(string, view.data.getUint32(string - 4, true)).slice());
}
