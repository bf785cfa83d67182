// Compiles the modules from text that is part of the package's JavaScript, so that bundlers need no settings for them.

import { alphabet, limitsAt, type ModuleName, texts } from "#binaries";
import { platform } from "#platform";
import { requireWasm } from "../../base/page-policy.js";
import { unpack } from "./packing.js";
import type { Wasm } from "./wasm.js";

let twoMemories: boolean | undefined;

export const wasm: Wasm = {
  moduleOf(_key, name, shared) {
    requireWasm();
    const bytes = decode(name);
    // A module must declare whether a memory that it imports is shared. Changing that here saves shipping it twice. The
    // new limits are the flags, the same initial size, and a maximum of 65,536 pages.
    for (const at of shared.map((from) => limitsAt[name]![from]))
      bytes.set([3, bytes[at + 1] & 0x7f, 0x80, 0x80, 4], at);
    return new WebAssembly.Module(bytes);
  },

  allowsTwoMemories: () => (twoMemories ??= WebAssembly.validate(decode("copy"))),
};

function decode(name: ModuleName): Uint8Array<ArrayBuffer> {
  return alphabet
    ? unpack(texts[name], alphabet)
    : (platform.encodeText(texts[name], "base64") as Uint8Array<ArrayBuffer>);
}
