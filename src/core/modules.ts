// Compiles each embedded module once, when it is first needed, so that importing the package costs little.

import * as binaries from "#binaries";
import { platform } from "#platform";
import { MOST_WASM_PAGES } from "../../assembly/abi/core.js";
import { decodeName } from "../base/names.js";
import {
  LIMITS,
  SECTION,
  encodeLimits,
  findImportedMemories,
  findSection,
  replaceSection,
} from "../base/wasm-binary.js";

type Name = Exclude<keyof typeof binaries, "storeRoutes" | "encoding" | "mask">;

const HEADER_SIZE = 8;

const compiled = new Map<string, WebAssembly.Module>();
let twoMemories: boolean | undefined;

/** Differs between builds of the package whose cores differ. */
export function buildId(): string {
  return decode("digest").join();
}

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

export function relayModule(sharedCore: boolean): WebAssembly.Module {
  return compile("relay", { core: sharedCore });
}

export function restartModule(): WebAssembly.Module {
  return compile("restart");
}

export function askModule(): WebAssembly.Module {
  return compile("ask");
}

/** `memories` says, for each module name from which a memory is imported, whether that memory is shared. */
function compile(name: Name, memories: Record<string, boolean> = {}): WebAssembly.Module {
  const shared = Object.keys(memories).filter((from) => memories[from]);
  const key = [name, ...shared].join();
  let module = compiled.get(key);
  if (!module) compiled.set(key, (module = new WebAssembly.Module(shared.reduce(withSharedMemory, decode(name)))));
  return module;
}

/** A module must declare whether a memory that it imports is shared. Changing that here saves shipping it twice. */
function withSharedMemory(module: Uint8Array<ArrayBuffer>, importedFrom: string): Uint8Array<ArrayBuffer> {
  const { start, end, initial } = findImportedMemories(module).find(({ from }) => decodeName(from) === importedFrom)!;
  const imports = [...findSection(module, SECTION.import)!.reader.bytes];
  imports.splice(start, end - start, ...encodeLimits({ flags: LIMITS.shared, initial, maximum: MOST_WASM_PAGES }));
  return replaceSection(module, SECTION.import, imports);
}

function decode(name: Name): Uint8Array<ArrayBuffer> {
  const bytes = platform.encodeText(binaries[name], binaries.encoding) as Uint8Array<ArrayBuffer>;
  if (binaries.mask) for (let at = HEADER_SIZE; at < bytes.length; at++) bytes[at] ^= binaries.mask;
  return bytes;
}
