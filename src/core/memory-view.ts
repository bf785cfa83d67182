/** Views of a Wasm memory that stay right when it grows. */
export class MemoryView {
  readonly memory: WebAssembly.Memory;
  #bytes: Uint8Array;
  #data: DataView;

  constructor(memory: WebAssembly.Memory) {
    this.memory = memory;
    this.#bytes = new Uint8Array(memory.buffer);
    this.#data = new DataView(memory.buffer);
  }

  /** Growing empties the views of an ordinary memory. Those of a shared one just stay short: `contains` mends both. */
  get bytes(): Uint8Array {
    if (this.#bytes.length === 0) this.#refresh();
    return this.#bytes;
  }

  get data(): DataView {
    if (this.#bytes.length === 0) this.#refresh();
    return this.#data;
  }

  /** `address` is unsigned. */
  contains(address: number, length: number): boolean {
    if (address + length > this.#bytes.length) this.#refresh();
    return address + length <= this.#bytes.length;
  }

  /** The bytes of a range that is known to be inside, not a copy of them. */
  range(address: number, length: number): Uint8Array {
    const start = address >>> 0;
    this.contains(start, length);
    return this.#bytes.subarray(start, start + length);
  }

  #refresh(): void {
    this.#bytes = new Uint8Array(this.memory.buffer);
    this.#data = new DataView(this.memory.buffer);
  }
}
