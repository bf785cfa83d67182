// Compiles each embedded module once, when it is first needed, so that importing the package costs little.

import * as binaries from "#binaries";
import { platform } from "#platform";
import { withSharedMemory } from "./shared-import.js";

type Name = Exclude<keyof typeof binaries, "encoding">;

/** Differs between builds whose cores differ, in all likelihood. */
export const BUILD = binaries.core.length;

const compiled = new Map<string, WebAssembly.Module>();
let twoMemories: boolean | undefined;

export function coreModule(shared: boolean): WebAssembly.Module {
  return compile("core", { env: shared });
}

export function gateModule(): WebAssembly.Module {
  return compile("gate");
}

export function wordsModule(sharedGuest: boolean): WebAssembly.Module {
  return compile("words", { guest: sharedGuest });
}

/** Returns nothing on an engine that allows a module only one memory. */
export function copyModule(sharedGuest: boolean, sharedCore: boolean): WebAssembly.Module | undefined {
  twoMemories ??= WebAssembly.validate(decode("copy"));
  return twoMemories ? compile("copy", { guest: sharedGuest, core: sharedCore }) : undefined;
}

export function restartModule(): WebAssembly.Module {
  return compile("restart");
}

/** `memories` says, for each module name from which a memory is imported, whether that memory is shared. */
function compile(name: Name, memories: Record<string, boolean> = {}): WebAssembly.Module {
  const shared = Object.keys(memories).filter((from) => memories[from]);
  const key = [name, ...shared].join();
  let module = compiled.get(key);
  if (!module) compiled.set(key, (module = new WebAssembly.Module(shared.reduce(withSharedMemory, decode(name)))));
  return module;
}

function decode(name: Name): Uint8Array<ArrayBuffer> {
  return platform.encodeText(binaries[name], binaries.encoding) as Uint8Array<ArrayBuffer>;
}
