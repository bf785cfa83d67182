// Compiles each embedded module once, when it is first needed, so that importing the package costs little.

import * as binaries from "#binaries";
import { platform } from "#platform";

const compiled = new Map<string, WebAssembly.Module>();
let twoMemories: boolean | undefined;

export function coreModule(): WebAssembly.Module {
  return compile(binaries.core);
}

export function wordsModule(shared: boolean): WebAssembly.Module {
  return compile(shared ? binaries.sharedWords : binaries.words);
}

/** Nothing, on an engine that allows a module only one memory. */
export function copyModule(shared: boolean): WebAssembly.Module | undefined {
  twoMemories ??= WebAssembly.validate(decode(binaries.copy));
  return twoMemories ? compile(shared ? binaries.sharedCopy : binaries.copy) : undefined;
}

export function restartModule(): WebAssembly.Module {
  return compile(binaries.restart);
}

function compile(text: string): WebAssembly.Module {
  let module = compiled.get(text);
  if (!module) compiled.set(text, (module = new WebAssembly.Module(decode(text))));
  return module;
}

function decode(text: string): Uint8Array<ArrayBuffer> {
  return platform.encodeText(text, binaries.encoding) as Uint8Array<ArrayBuffer>;
}
