import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import { errnoError } from "../../base/errors.js";
import type { StoreFile } from "../contract.js";
import type { Pages } from "./pages.js";

type Original = Pick<StoreFile, "read"> | undefined;

/**
 * The bytes of a file that was written to. A read takes the file's own pages first, then the original, and then zeros.
 */
export class Contents {
  readonly #pool: Pages;
  /**
   * The file's own pages, by their index in the file. If it has only its first page, that page's number is stored
   * without a map.
   */
  #own?: Map<number, number> | number;

  constructor(
    pool: Pages,
    public size: number,
    /** How many bytes at the start of the original have survived every truncation. */
    public inherited = size,
  ) {
    this.#pool = pool;
  }

  read(buffer: Uint8Array, position: number, original: Original): number {
    const end = Math.min(position + buffer.length, this.size);
    for (let at = position; at < end;) {
      const page = find(this.#own, Math.floor(at / PAGE_SIZE));
      let stop = at - (at % PAGE_SIZE) + PAGE_SIZE;
      while (page === undefined && stop < end && find(this.#own, stop / PAGE_SIZE) === undefined) stop += PAGE_SIZE;
      const piece = buffer.subarray(at - position, Math.min(stop, end) - position);
      if (page === undefined) readOriginal(piece, at, this.inherited, original);
      else piece.set(this.#pool.bytesOf(page).subarray(at % PAGE_SIZE, (at % PAGE_SIZE) + piece.length));
      at = stop;
    }
    return Math.max(end - position, 0);
  }

  /** As on tmpfs, a write that runs out of space midway is a short one. If the original fails, nothing changes. */
  write(bytes: Uint8Array, position: number, original: Original): number {
    // Only the first and the last page need the original, and the first reads it before anything is changed.
    const end = position + bytes.length;
    const lastStart = end - (end % PAGE_SIZE);
    const inheritsLast = position < lastStart && lastStart < Math.min(end, this.inherited);
    const last = inheritsLast && find(this.#own, lastStart / PAGE_SIZE) === undefined && new Uint8Array(PAGE_SIZE);
    if (last) readOriginal(last, lastStart, this.inherited, original);
    let done = 0;
    try {
      while (done < bytes.length) {
        const at = position + done;
        const index = Math.floor(at / PAGE_SIZE);
        const piece = bytes.subarray(done, done + PAGE_SIZE - (at % PAGE_SIZE));
        let page = find(this.#own, index);
        if (page === undefined) {
          const inherited = piece.length === PAGE_SIZE || done > 0 ? 0 : this.inherited;
          page = copyPage(this.#pool, index * PAGE_SIZE, inherited, original);
          if (last && at === lastStart) this.#pool.writable(page).set(last);
          this.#own = withPage(this.#own, index, page);
        }
        this.#pool.writable(page).set(piece, at % PAGE_SIZE);
        done += piece.length;
        this.size = Math.max(this.size, position + done);
      }
    } catch (error) {
      if (done === 0) throw error;
    }
    return done;
  }

  /** Takes whole pages from a saved overlay, of which the last may end with the file. */
  restore(bytes: Uint8Array, position: number): void {
    const { inherited } = this;
    // No page needs any of the original.
    this.inherited = 0;
    for (let done = 0; done < bytes.length;) done += this.write(bytes.subarray(done), position + done, undefined);
    this.inherited = inherited;
  }

  /** Never needs quota. */
  truncate(size: number): void {
    if (size < this.size) {
      for (const [index, page] of listOf(this.#own)) {
        if (index * PAGE_SIZE < size) continue;
        this.#pool.give(page);
        if (this.#own instanceof Map) this.#own.delete(index);
      }
      if (size === 0) this.#own = undefined;
      const last = find(this.#own, Math.floor(size / PAGE_SIZE));
      if (last !== undefined) this.#pool.writable(last).fill(0, size % PAGE_SIZE);
      this.inherited = Math.min(this.inherited, size);
    }
    this.size = size;
  }

  /** The `[start, end]` of each stretch of pages that was written, in order. */
  writtenRanges(): [number, number][] {
    const ranges: [number, number][] = [];
    for (const [index] of this.writtenPages()) {
      const last = ranges.at(-1);
      if (last?.[1] === index * PAGE_SIZE) last[1] += PAGE_SIZE;
      else ranges.push([index * PAGE_SIZE, (index + 1) * PAGE_SIZE]);
    }
    return ranges;
  }

  /** Each page that was written, as its index in the file and its number in the pool, in order. */
  writtenPages(): [index: number, page: number][] {
    return [...listOf(this.#own)].sort(([a], [b]) => a - b);
  }

  copy(pool: Pages): Contents {
    const copy = new Contents(pool, this.size, this.inherited);
    for (const [index, page] of listOf(this.#own)) {
      const twin = pool.take();
      pool.writable(twin).set(this.#pool.bytesOf(page));
      copy.#own = withPage(copy.#own, index, twin);
    }
    return copy;
  }
}

type Own = Map<number, number> | number | undefined;

const find = (own: Own, index: number) => (own instanceof Map ? own.get(index) : index === 0 ? own : undefined);

const listOf = (own: Own): Iterable<[number, number]> => (typeof own === "number" ? [[0, own]] : (own ?? []));

function withPage(own: Own, index: number, page: number): Own {
  if (own === undefined && index === 0) return page;
  return (own instanceof Map ? own : new Map(listOf(own))).set(index, page);
}

function copyPage(pool: Pages, position: number, inherited: number, original: Original): number {
  const page = pool.take();
  try {
    if (position < inherited) readOriginal(pool.writable(page), position, inherited, original);
    return page;
  } catch (error) {
    pool.give(page);
    throw error;
  }
}

/** Fills `buffer` from the first `inherited` bytes of the original, and with zeros past those. */
function readOriginal(buffer: Uint8Array, position: number, inherited: number, original: Original): void {
  const wanted = Math.min(buffer.length, inherited - position);
  let done = 0;
  while (done < wanted) {
    if (!original) throw errnoError("ESTALE", "read");
    const count = original.read(buffer.subarray(done, wanted), position + done);
    if (count === 0) break;
    done += count;
  }
  buffer.fill(0, done);
}
