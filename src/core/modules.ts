// The package's own Wasm modules. Each is made once, when it is first needed, so that importing the package costs little.

import { digest, type ModuleName } from "#binaries";
import { wasm } from "#wasm";

/** By the module's name, followed by that of each import whose memory is shared, as in "copy-guest-core". */
const modules = new Map<string, WebAssembly.Module>();
let probe: WebAssembly.ExportValue | undefined;

/** Differs between builds of the package whose cores differ. */
export const buildId = (): string => digest;

export const coreModule = (shared: boolean): WebAssembly.Module => moduleOf("core", { env: shared });
export const gateModule = (): WebAssembly.Module => moduleOf("gate");
export const wordsModule = (sharedGuest: boolean): WebAssembly.Module => moduleOf("words", { guest: sharedGuest });
export const relayModule = (sharedCore: boolean): WebAssembly.Module => moduleOf("relay", { core: sharedCore });
export const restartModule = (): WebAssembly.Module => moduleOf("restart");
export const askModule = (): WebAssembly.Module => moduleOf("ask");

/** Returns nothing on an engine that allows a module only one memory. */
export function copyModule(sharedGuest: boolean, sharedCore: boolean): WebAssembly.Module | undefined {
  return wasm.allowsTwoMemories() ? moduleOf("copy", { guest: sharedGuest, core: sharedCore }) : undefined;
}

/** A function that overflows the stack if little of it is left. scripts/stack-probe.js says why and how. */
export function stackProbe(): WebAssembly.ExportValue {
  return (probe ??= new WebAssembly.Instance(moduleOf("probe")).exports.p);
}

/** All that a thread needs to run guests on a shared filesystem. */
export function modulesForThread(): Map<string, WebAssembly.Module> {
  coreModule(true);
  for (const sharedGuest of [false, true]) {
    wordsModule(sharedGuest);
    if (!copyModule(sharedGuest, true)) relayModule(true);
  }
  for (const name of ["gate", "restart", "ask", "probe"] as const) moduleOf(name);
  return modules;
}

/** `memories` says, for each module name from which a memory is imported, whether that memory is shared. */
function moduleOf(name: ModuleName, memories: Record<string, boolean> = {}): WebAssembly.Module {
  const shared = Object.keys(memories).filter((from) => memories[from]);
  const key = [name, ...shared].join("-");
  if (!modules.has(key)) modules.set(key, wasm.moduleOf(key, name, shared));
  return modules.get(key)!;
}
