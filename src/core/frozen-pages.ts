import { PAGE_SIZE } from "../../assembly/abi/core.js";

/** The whole pages of a filesystem's files at one moment, which its forks share. See assembly/tmpfs/borrowed.ts. */
export class FrozenPages {
  /** The filesystem's count of changes at that moment. */
  readonly changeCount: number;
  /** Where in `#bytes` each page is, by its address. */
  readonly #places = new Map<number, number>();
  readonly #bytes: Uint8Array;

  constructor(memory: Uint8Array, addresses: Set<number>, changeCount: number) {
    this.changeCount = changeCount;
    this.#bytes = new Uint8Array(addresses.size * PAGE_SIZE);
    for (const address of addresses) {
      const place = this.#places.size * PAGE_SIZE;
      this.#bytes.set(memory.subarray(address, address + PAGE_SIZE), place);
      this.#places.set(address, place);
    }
  }

  has(address: number): boolean {
    return this.#places.has(address);
  }

  /** Copies a page into a fork's memory. A page that is not frozen was copied when the fork was made. */
  thaw(address: number, memory: Uint8Array): void {
    const place = this.#places.get(address);
    if (place !== undefined) memory.set(this.#bytes.subarray(place, place + PAGE_SIZE), address);
  }
}
