// Changes to a binary, and the putting together of the result.

import { SECTION, WasmReader, encodeNumber } from "../../base/wasm-binary.js";
import type { Bytes } from "../../wasi/component/binary.js";

const PREAMBLE = 8;
/** The order in which sections must come. */
const ORDER = [1, 2, 3, 4, 5, 13, 6, 7, 8, 9, 12, 10, 11];

/** Writes a changed copy as it goes. A list of the changes could be fifty times the size of the binary. */
export class Editor {
  readonly #original: Uint8Array;
  #copy = new Uint8Array();
  #read = 0;
  #written = 0;

  constructor(original = new Uint8Array()) {
    this.#original = original;
  }

  /** The bytes from `start` to `end` give way to `bytes`. Changes must come in order, and must not overlap. */
  replace(start: number, end: number, bytes: ArrayLike<number>): void {
    if (start > this.#read) this.#write(this.#original.subarray(this.#read, start));
    this.#write(bytes);
    this.#read = end;
  }

  append(...parts: ArrayLike<number>[]): this {
    for (const bytes of parts) this.replace(this.#original.length, this.#original.length, bytes);
    return this;
  }

  finish(): Bytes {
    return this.append([]).#copy.subarray(0, this.#written);
  }

  #write(bytes: ArrayLike<number>): void {
    const end = this.#written + bytes.length;
    if (end > this.#copy.length) {
      const full = this.#copy;
      this.#copy = new Uint8Array(Math.max(end, this.#original.length) + full.length);
      this.#copy.set(full);
    }
    this.#copy.set(bytes, this.#written);
    this.#written = end;
  }
}

export function withLength(bytes: number[]): number[] {
  return encodeNumber(bytes.length).concat(bytes);
}

/** Makes no list, since a module may have any number of custom sections. */
export function eachSection(module: Bytes, visit: (id: number, contents: Bytes) => void): void {
  for (const reader = new WasmReader(module); reader.at < module.length;) {
    visit(module[reader.at++], reader.sized() as Bytes);
  }
}

/** A module that has `sections`, and then those custom sections of `original` that `stays` picks. */
export function assemble(original: Bytes, sections: Map<number, Bytes>, stays = (_: Bytes) => true): Bytes {
  const module = new Editor().append(original.subarray(0, PREAMBLE));
  const add = (id: number, contents: Bytes) => module.append([id], encodeNumber(contents.length), contents);
  for (const id of ORDER) if (sections.has(id)) add(id, sections.get(id)!);
  eachSection(original, (id, contents) => id === SECTION.custom && stays(contents) && add(id, contents));
  return module.finish();
}
