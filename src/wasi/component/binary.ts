// Reads the framing of a WebAssembly module or component. It validates nothing, and throws a `RangeError` at the end.

const HEADER_BYTES = 8;

export interface Section {
  id: number;
  bytes: Uint8Array<ArrayBuffer>;
}

export class BinaryReader {
  readonly #bytes: Uint8Array<ArrayBuffer>;
  #at = 0;

  constructor(bytes: Uint8Array<ArrayBuffer>) {
    this.#bytes = bytes;
  }

  get atEnd(): boolean {
    return this.#at === this.#bytes.length;
  }

  take(length: number): Uint8Array<ArrayBuffer> {
    if (length > this.#bytes.length - this.#at) throw new RangeError("the binary is cut short");
    return this.#bytes.subarray(this.#at, (this.#at += length));
  }

  byte(): number {
    return this.take(1)[0];
  }

  /** An unsigned LEB128 of up to 32 bits. */
  number(): number {
    for (let value = 0, shift = 0; shift < 35; shift += 7) {
      const byte = this.byte();
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
    throw new RangeError("a number in the binary is too long");
  }

  name(): string {
    return new TextDecoder().decode(this.take(this.number()));
  }

  /** A count, and then that many items. */
  list<T>(item: () => T): T[] {
    const items = [];
    for (let left = this.number(); left > 0; left--) items.push(item());
    return items;
  }
}

export function sectionsOf(binary: Uint8Array<ArrayBuffer>): Section[] {
  const reader = new BinaryReader(binary);
  const sections = [];
  for (reader.take(HEADER_BYTES); !reader.atEnd;)
    sections.push({ id: reader.byte(), bytes: reader.take(reader.number()) });
  return sections;
}
