import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import type { StoreQuota } from "../contract.js";

const PAGES_PER_SLAB = 32;

/**
 * An overlay's pages of file content. A page is identified by a number, since a `Uint8Array` for each would cost 200
 * bytes.
 */
export class Pages {
  readonly #quota: StoreQuota;
  /** A slab whose pages are all free has no bytes. Bytes that a snapshot shares are copied before they are changed. */
  readonly #slabs: { bytes: Uint8Array | undefined; used: number; isShared: boolean }[] = [];
  readonly #free: number[] = [];

  constructor(quota: StoreQuota) {
    this.#quota = quota;
  }

  /** A page of zeros. Throws ENOSPC if the quota has no room for it. */
  take(): number {
    if (this.#free.length === 0) {
      const end = this.#slabs.push({ bytes: undefined, used: 0, isShared: false }) * PAGES_PER_SLAB;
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
    else this.writable(page).fill(0);
    this.#free.push(page);
    this.#quota.charge(-1, 0);
  }

  /** For reading only. */
  bytesOf(page: number): Uint8Array {
    return pageIn(this.#slabOf(page).bytes!, page);
  }

  writable(page: number): Uint8Array {
    const slab = this.#slabOf(page);
    if (slab.isShared) Object.assign(slab, { bytes: slab.bytes!.slice(), isShared: false });
    return pageIn(slab.bytes!, page);
  }

  /** Gives a `bytesOf` for the pages as they are now, whatever is written later. */
  snapshot(): (page: number) => Uint8Array {
    for (const slab of this.#slabs) slab.isShared = slab.used > 0;
    const slabs = this.#slabs.map(({ bytes }) => bytes);
    return (page) => pageIn(slabs[Math.floor(page / PAGES_PER_SLAB)]!, page);
  }

  #slabOf(page: number) {
    return this.#slabs[Math.floor(page / PAGES_PER_SLAB)];
  }
}

function pageIn(slab: Uint8Array, page: number): Uint8Array {
  const start = (page % PAGES_PER_SLAB) * PAGE_SIZE;
  return slab.subarray(start, start + PAGE_SIZE);
}
