import { PAGE_SIZE } from "../../assembly/abi/core.js";

/** The whole pages of a filesystem's files at one moment, which its forks share. See assembly/tmpfs/borrowed.ts. */
export class FrozenPages {
  /** The filesystem's count of changes at that moment. */
  readonly changeCount: number;
  /** For each page of the memory, which page of `#bytes` it is, counting from 1. 0 if it is not frozen. */
  readonly #places: Uint32Array;
  readonly #bytes: Uint8Array;

  constructor(memory: Uint8Array, addresses: Set<number>, changeCount: number) {
    this.changeCount = changeCount;
    this.#places = new Uint32Array(memory.length / PAGE_SIZE);
    this.#bytes = new Uint8Array(addresses.size * PAGE_SIZE);
    let count = 0;
    for (const address of addresses) {
      this.#bytes.set(memory.subarray(address, address + PAGE_SIZE), count * PAGE_SIZE);
      this.#places[address / PAGE_SIZE] = ++count;
    }
  }

  has(page: number): boolean {
    return this.#places[page] > 0;
  }

  /** Copies a page into a fork's memory. A page that is not frozen was copied when the fork was made. */
  thaw(address: number, memory: Uint8Array): void {
    const end = this.#places[address / PAGE_SIZE] * PAGE_SIZE;
    if (end) memory.set(this.#bytes.subarray(end - PAGE_SIZE, end), address);
  }
}
