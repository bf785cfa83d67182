/** Views of a Wasm memory that stay right when it grows. */
export class MemoryView {
  memory: WebAssembly.Memory;
  readonly shared: boolean;
  #bytes: Uint8Array;
  #data: DataView;

  constructor(memory: WebAssembly.Memory) {
    this.memory = memory;
    this.shared = Object.prototype.toString.call(memory.buffer) === "[object SharedArrayBuffer]";
    this.#bytes = new Uint8Array(memory.buffer);
    this.#data = new DataView(memory.buffer);
  }

  /**
   * Growing an ordinary memory empties its views, and these getters then make new ones. Growing a shared memory leaves
   * its views too short, so call `contains` before using an address that may be new.
   */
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
    if (address + length <= this.#bytes.length) return true;
    // After another thread grows the memory, this thread's buffer may still have the old size. Growing by 0 updates it.
    if (this.shared && address + length > this.memory.buffer.byteLength) this.memory.grow(0);
    this.#refresh();
    return address + length <= this.#bytes.length;
  }

  /** A view, not a copy, of a range that is known to be inside the memory. */
  range(address: number, length: number): Uint8Array {
    const start = address >>> 0;
    this.contains(start, length);
    return this.#bytes.subarray(start, start + length);
  }

  /** Switches to `memory`, so that whoever still holds this object can no longer reach the old one. */
  replace(memory: WebAssembly.Memory): void {
    this.memory = memory;
    this.#refresh();
  }

  #refresh(): void {
    this.#bytes = new Uint8Array(this.memory.buffer);
    this.#data = new DataView(this.memory.buffer);
  }
}
