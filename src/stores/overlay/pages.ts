import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import type { StoreQuota } from "../contract.js";

const PAGES_PER_SLAB = 32;

/**
 * An overlay's pages of file content. A page is identified by a number, since a `Uint8Array` for each would cost 200
 * bytes.
 */
export class Pages {
  readonly #quota: StoreQuota;
  /** A slab whose pages are all free has no bytes. */
  readonly #slabs: { bytes: Uint8Array | undefined; used: number }[] = [];
  readonly #free: number[] = [];

  constructor(quota: StoreQuota) {
    this.#quota = quota;
  }

  /** A page of zeros. Throws ENOSPC if the quota has no room for it. */
  take(): number {
    if (this.#free.length === 0) {
      const end = this.#slabs.push({ bytes: undefined, used: 0 }) * PAGES_PER_SLAB;
      for (let count = 1; count <= PAGES_PER_SLAB; count++) this.#free.push(end - count);
    }
    const slab = this.#slabOf(this.#free.at(-1)!);
    slab.bytes ??= new Uint8Array(PAGES_PER_SLAB * PAGE_SIZE);
    this.#quota.charge(1, 0);
    slab.used++;
    return this.#free.pop()!;
  }

  give(page: number): void {
    const slab = this.#slabOf(page);
    // The first slab stays, or making and deleting one small file would allocate a slab each time.
    if (--slab.used === 0 && page >= PAGES_PER_SLAB) slab.bytes = undefined;
    else this.bytesOf(page).fill(0);
    this.#free.push(page);
    this.#quota.charge(-1, 0);
  }

  bytesOf(page: number): Uint8Array {
    const start = (page % PAGES_PER_SLAB) * PAGE_SIZE;
    return this.#slabOf(page).bytes!.subarray(start, start + PAGE_SIZE);
  }

  #slabOf(page: number) {
    return this.#slabs[Math.floor(page / PAGES_PER_SLAB)];
  }
}
