import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import { errnoError } from "../../base/errors.js";
import type { StoreFile, StoreQuota } from "../contract.js";

/** The bytes of a file that was written to: its own pages, over what still shows of the original, over zeros. */
export class Contents {
  readonly #pages = new Map<number, Uint8Array>();
  readonly #quota: StoreQuota;

  constructor(
    quota: StoreQuota,
    public size: number,
    /** How much of the original has never been cut off. */
    public inherited = size,
  ) {
    this.#quota = quota;
  }

  read(buffer: Uint8Array, position: number, original: StoreFile | undefined): number {
    const end = Math.min(position + buffer.length, this.size);
    for (let at = position; at < end;) {
      const page = this.#pages.get(Math.floor(at / PAGE_SIZE));
      let stop = at - (at % PAGE_SIZE) + PAGE_SIZE;
      while (!page && stop < end && !this.#pages.has(stop / PAGE_SIZE)) stop += PAGE_SIZE;
      const piece = buffer.subarray(at - position, Math.min(stop, end) - position);
      if (page) piece.set(page.subarray(at % PAGE_SIZE, (at % PAGE_SIZE) + piece.length));
      else this.#readBelow(piece, at, original);
      at = stop;
    }
    return Math.max(end - position, 0);
  }

  /** As on tmpfs, a write that runs out of space midway is a short one. */
  write(bytes: Uint8Array, position: number, original: StoreFile | undefined): number {
    let done = 0;
    try {
      while (done < bytes.length) {
        const at = position + done;
        const piece = bytes.subarray(done, done + PAGE_SIZE - (at % PAGE_SIZE));
        this.#ownPage(Math.floor(at / PAGE_SIZE), piece.length === PAGE_SIZE, original).set(piece, at % PAGE_SIZE);
        done += piece.length;
        this.size = Math.max(this.size, position + done);
      }
    } catch (error) {
      if (done === 0) throw error;
    }
    return done;
  }

  /** Never needs quota. */
  truncate(size: number): void {
    if (size < this.size) {
      const before = this.#pages.size;
      for (const index of this.#pages.keys()) if (index * PAGE_SIZE >= size) this.#pages.delete(index);
      this.#quota.charge(this.#pages.size - before, 0);
      this.#pages.get(Math.floor(size / PAGE_SIZE))?.fill(0, size % PAGE_SIZE);
      this.inherited = Math.min(this.inherited, size);
    }
    this.size = size;
  }

  /** The `[start, end]` of each stretch of pages that was written, in order. */
  writtenRanges(): [number, number][] {
    const ranges: [number, number][] = [];
    for (const index of [...this.#pages.keys()].sort((a, b) => a - b)) {
      const last = ranges.at(-1);
      if (last?.[1] === index * PAGE_SIZE) last[1] += PAGE_SIZE;
      else ranges.push([index * PAGE_SIZE, (index + 1) * PAGE_SIZE]);
    }
    return ranges;
  }

  copy(quota: StoreQuota): Contents {
    const copy = new Contents(quota, this.size, this.inherited);
    for (const [index, page] of this.#pages) copy.#pages.set(index, page.slice());
    quota.charge(this.#pages.size, 0);
    return copy;
  }

  #ownPage(index: number, overwritten: boolean, original: StoreFile | undefined): Uint8Array {
    let page = this.#pages.get(index);
    if (page) return page;
    page = new Uint8Array(PAGE_SIZE);
    if (!overwritten) this.#readBelow(page, index * PAGE_SIZE, original);
    this.#quota.charge(1, 0);
    this.#pages.set(index, page);
    return page;
  }

  #readBelow(buffer: Uint8Array, position: number, original: StoreFile | undefined): void {
    const wanted = Math.min(buffer.length, this.inherited - position);
    let done = 0;
    while (done < wanted) {
      if (!original) throw errnoError("ESTALE", "read");
      const count = original.read(buffer.subarray(done, wanted), position + done);
      if (count === 0) break;
      done += count;
    }
    buffer.fill(0, done);
  }
}
