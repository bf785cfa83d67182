// Tells apart the forms in which a program may be given.

import { engine } from "#engine";
import { checkBytes, invalidType } from "../base/arguments.js";
import { isComponent } from "../base/wasm-binary.js";
import { adaptedCommand } from "../wasi/component/adapted.js";
import type { Bytes } from "../wasi/component/binary.js";
import { refuseWrongFile } from "./wrong-file.js";

/**
 * A preview 1 module, as bytes or as a `WebAssembly.Module`, or the `files` that jco's `transpile` made of a component.
 * In Node, if jco is installed, it may also be the bytes of a component. `run` also takes what `compile` made.
 */
export type Program = ArrayBuffer | ArrayBufferView | object;

export type Binary = Bytes | WebAssembly.Module;
export type Files = Record<string, string | object>;

export type Source = { binary: Binary } | { files: Files };

/**
 * Copies the bytes, so that what is validated is what runs. With `mayUnwrap`, a component that is only the adapter's
 * wrapper gives the module inside, which runs better alone.
 */
export async function sourceOf(program: Program, mayUnwrap: boolean): Promise<Source> {
  if (program instanceof WebAssembly.Module) return { binary: program };
  const bytes = copyIfBytes(program);
  if (bytes) {
    refuseWrongFile(bytes);
    const binary = isComponent(bytes) ? mayUnwrap && adaptedCommand(bytes) : bytes;
    return binary ? { binary } : { files: await engine.transpile(bytes) };
  }
  if (typeof program !== "object" || !program || !Object.keys(program).some((name) => name.endsWith(".js"))) {
    throw invalidType("program", "bytes, a WebAssembly.Module or the files of a transpiled component", program);
  }
  const entries = Object.entries(program).filter(([name]) => /\.(js|wasm)$/.test(name));
  return { files: Object.fromEntries(entries.map(([name, file]) => [name, copyIfBytes(file) ?? file])) };
}

export function asBytes(value: unknown): Uint8Array | undefined {
  if (Object.prototype.toString.call(value) === "[object ArrayBuffer]") return new Uint8Array(value as ArrayBuffer);
  return ArrayBuffer.isView(value) ? checkBytes(value, "program") : undefined;
}

function copyIfBytes(value: unknown): Bytes | undefined {
  const bytes = asBytes(value);
  return bytes && new Uint8Array(bytes);
}
