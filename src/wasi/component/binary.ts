// Reads the framing of a component, which nothing has validated yet.

import { WasmReader } from "../../base/wasm-binary.js";

export type Bytes = Uint8Array<ArrayBuffer>;

export interface Section {
  id: number;
  bytes: Bytes;
}

/** Throws a `RangeError` where its base class would read past the end. */
export class CheckedReader extends WasmReader {
  override number(): number {
    return this.#checked(super.number());
  }

  override sized(): Bytes {
    return this.#checked(super.sized() as Bytes);
  }

  byte(): number {
    return this.#checked(this.bytes[this.at++]);
  }

  name(): string {
    return new TextDecoder().decode(this.sized());
  }

  #checked<T>(value: T): T {
    if (this.at <= this.bytes.length) return value;
    throw new RangeError("the binary is cut short");
  }
}

/** Modules and components frame their sections in the same way. */
export function sectionsOf(binary: Bytes): Section[] {
  const reader = new CheckedReader(binary);
  const sections = [];
  while (reader.at < binary.length) sections.push({ id: reader.byte(), bytes: reader.sized() });
  return sections;
}
