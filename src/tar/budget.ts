import { PAGE_SIZE } from "../../assembly/abi/core.js";
import { endOf, TarError, type Extent } from "./member.js";

const LARGEST_HEADER = 32 << 20;
const HEADER_BYTES_FOR_ANY_ARCHIVE = 16 << 20;
const HEADER_BYTES_PER_MEMBER = 2 << 10;
const EXTENTS_PER_PAGE = 8;

export function noSpace(limit: "maxBytes" | "maxInodes", path?: string): TarError {
  const what = limit === "maxBytes" ? "bytes" : "inodes";
  return new TarError("ENOSPC", `no space left: it would pass the filesystem's limit on ${what}`, path);
}

/** Counts the pages that `extents` touch. The extents must be in order. */
export function pagesOf(extents: Extent[]): number {
  const page = BigInt(PAGE_SIZE);
  let pages = 0;
  let counted = 0;
  for (const extent of extents) {
    const end = Number((endOf(extent) + page - 1n) / page);
    pages += end - Math.max(counted, Number(extent.offset / page));
    counted = end;
  }
  return pages;
}

/**
 * Bounds the time and memory that an archive can take by the filesystem's limits. Each part is charged before it is read,
 * and nothing is refunded when a member replaces an earlier one, so even an endless archive soon fails.
 */
export class Budget {
  readonly maxBytes: number;
  #pages: number;
  #names: number;
  #headerBytes: number;

  constructor(maxBytes: number, maxNames: number) {
    this.maxBytes = maxBytes;
    this.#pages = maxBytes / PAGE_SIZE;
    this.#names = maxNames;
    this.#headerBytes = HEADER_BYTES_FOR_ANY_ARCHIVE + maxBytes / 4;
  }

  chargeName(): void {
    if (--this.#names < 0) throw noSpace("maxInodes");
    this.#headerBytes += HEADER_BYTES_PER_MEMBER;
  }

  /** Refuses a list of members before it is parsed. */
  expectNames(count: number): void {
    if (count > this.#names) throw noSpace("maxInodes");
  }

  chargeContent(extents: Extent[]): void {
    this.#pages -= Math.max(pagesOf(extents), Math.ceil(extents.length / EXTENTS_PER_PAGE));
    if (this.#pages < 0) throw noSpace("maxBytes");
  }

  /** Refuses a sparse map before it is parsed, if it has more extents than the remaining pages allow. */
  expectExtents(count: number): void {
    if (count > (this.#pages + 1) * EXTENTS_PER_PAGE) throw noSpace("maxBytes");
  }

  /** For long names, pax records and sparse maps. */
  chargeHeader(bytes: number): void {
    this.#headerBytes -= bytes;
    if (bytes > LARGEST_HEADER || this.#headerBytes < 0) {
      throw new TarError("ENAMETOOLONG", "the archive's paths and extended headers are too long");
    }
  }
}
