// Reads and rewrites the limits in a Wasm module's binary, which the JavaScript API does not expose. The binary must be
// valid.

const PREAMBLE = 8;
export const SECTION = {
  custom: 0,
  type: 1,
  import: 2,
  function: 3,
  table: 4,
  memory: 5,
  global: 6,
  export: 7,
  start: 8,
  element: 9,
  code: 10,
  tag: 13,
};
const IMPORT = { function: 0, table: 1, memory: 2, global: 3 };
/** A "wide" memory or table has 64-bit addresses. */
export const LIMITS = { hasMaximum: 1, shared: 2, wide: 4 };
/** These two value types are followed by the type that they refer to. */
const REFERENCES = [0x63, 0x64];

/** The limits of a memory, in pages, or of a table, in elements. */
export interface WasmLimits {
  flags: number;
  initial: number;
  maximum?: number;
}

export interface MemoryLimits {
  initial: number;
  maximum?: number;
  shared?: boolean;
  wide?: boolean;
}

export class WasmReader {
  readonly bytes: Uint8Array;
  at: number;

  constructor(bytes: Uint8Array, at: number = PREAMBLE) {
    this.bytes = bytes;
    this.at = at;
  }

  /** An unsigned LEB128 number. */
  number(): number {
    let number = 0;
    for (let scale = 1; ; scale *= 0x80) {
      const byte = this.bytes[this.at++];
      number += (byte & 0x7f) * scale;
      if (!(byte >= 0x80)) return number;
    }
  }

  /** Reads a length and then that many bytes: a name, or the contents of a section. */
  sized(): Uint8Array {
    const size = this.number();
    return this.bytes.subarray(this.at, (this.at += size));
  }

  /** The bytes that spell a value type. */
  valueType(): Uint8Array {
    const start = this.at;
    if (REFERENCES.includes(this.bytes[this.at++])) this.number();
    return this.bytes.subarray(start, this.at);
  }

  limits(): WasmLimits {
    const flags = this.number();
    return { flags, initial: this.number(), maximum: flags & LIMITS.hasMaximum ? this.number() : undefined };
  }

  /** Reads a count, and then that many items. */
  vector<T>(item: () => T): T[] {
    return Array.from({ length: this.number() }, item);
  }
}

export function encodeNumber(number: number): number[] {
  return number < 0x80 ? [number] : [0x80 | (number % 0x80), ...encodeNumber(Math.floor(number / 0x80))];
}

export function encodeLimits({ flags, initial, maximum }: WasmLimits): number[] {
  const numbers = maximum === undefined ? [flags, initial] : [flags | LIMITS.hasMaximum, initial, maximum];
  return numbers.flatMap(encodeNumber);
}

/** A reader of the contents of a section, and where in `module` the section starts and ends. */
export function findSection(
  module: Uint8Array,
  id: number,
): { reader: WasmReader; start: number; end: number } | undefined {
  for (const reader = new WasmReader(module); reader.at < module.length;) {
    const start = reader.at++;
    const contents = reader.sized();
    if (module[start] === id) return { reader: new WasmReader(contents, 0), start, end: reader.at };
  }
  return undefined;
}

/** What `new WebAssembly.Memory` needs for each memory that the module imports, in order. */
export function importedMemories(module: Uint8Array): MemoryLimits[] {
  const reader = findSection(module, SECTION.import)?.reader;
  const imports = reader?.vector(() => {
    reader.sized();
    reader.sized();
    const kind = reader.number();
    if (kind === IMPORT.memory) {
      const { flags, initial, maximum } = reader.limits();
      return { initial, maximum, shared: (flags & LIMITS.shared) !== 0, wide: (flags & LIMITS.wide) !== 0 };
    }
    if (kind === IMPORT.table || kind === IMPORT.global) reader.valueType();
    else if (kind !== IMPORT.function) reader.number();
    if (kind === IMPORT.table) reader.limits();
    else reader.number();
    return [];
  });
  return imports?.flat() ?? [];
}

/** The magic is followed by a 16-bit version and a 16-bit layer, which is 0 for a module and 1 for a component. */
export function isComponent(binary: Uint8Array): boolean {
  return binary[6] === 1;
}
