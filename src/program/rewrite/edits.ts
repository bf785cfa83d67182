// Changes to a binary, and the putting together of the result.

import { SECTION, WasmReader, encodeNumber } from "../../base/wasm-binary.js";
import type { Bytes } from "../../wasi/component/binary.js";

const PREAMBLE = 8;
/** The order in which sections must come. */
const ORDER = [1, 2, 3, 4, 5, 13, 6, 7, 8, 9, 12, 10, 11];
const GROWTH = 1.5;
const NOTHING = new Uint8Array();

/** Writes a changed copy as it goes. A list of the changes could be fifty times the size of the binary. */
export class Editor {
  readonly #original: Uint8Array;
  #copy = NOTHING;
  #read = 0;
  #written = 0;

  constructor(original: Uint8Array = NOTHING) {
    this.#original = original;
  }

  /** The bytes from `start` to `end` give way to `parts`. Changes must come in order, and must not overlap. */
  replace(start: number, end: number, ...parts: ArrayLike<number>[]): void {
    if (start > this.#read) this.#write(this.#original.subarray(this.#read, start));
    for (const bytes of parts) this.#write(bytes);
    this.#read = end;
  }

  append(...parts: ArrayLike<number>[]): this {
    this.replace(this.#original.length, this.#original.length, ...parts);
    return this;
  }

  finish(): Bytes {
    if (this.#read === 0 && this.#written === 0) return this.#original as Bytes;
    return this.append().#copy.subarray(0, this.#written);
  }

  #write(bytes: ArrayLike<number>): void {
    const end = this.#written + bytes.length;
    if (end > this.#copy.length) {
      const full = this.#copy;
      this.#copy = new Uint8Array(Math.floor(GROWTH * Math.max(end, this.#original.length)));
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
