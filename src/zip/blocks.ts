import { join } from "../base/bytes.js";
import { Cache } from "./cache.js";
import type { Source } from "./source.js";

export const BLOCK_SIZE = 16 << 10;
const MOST_BLOCKS_AHEAD = 256;

type Block = Uint8Array | Promise<Uint8Array>;

/**
 * Caches a source for which each read is a round trip. It reads ahead by half of what is already cached just before the
 * read, so that going through a large file or a whole tree takes few trips, and scattered reads fetch little.
 */
export class BlockSource implements Source {
  readonly size: number;
  readonly waits = true;
  readonly #source: Source;
  readonly #cache: Cache<number, Uint8Array>;
  readonly #coming = new Map<number, Promise<Uint8Array>>();

  /** `first` is the first block, if that has been read already. */
  constructor(source: Source, capacity: number, first?: Uint8Array) {
    this.size = source.size;
    this.#source = source;
    this.#cache = new Cache(capacity, (block) => block.length);
    if (first) this.#cache.set(0, first);
  }

  read(position: number, length: number): Block {
    const [first, end] = [Math.floor(position / BLOCK_SIZE), Math.ceil((position + length) / BLOCK_SIZE)];
    const blocks: Block[] = [];
    for (let index = first; index < end; index++) {
      if (!this.#has(index)) this.#request(index, end, this.#countAhead(first));
      blocks.push(this.#cache.get(index) ?? this.#coming.get(index)!);
    }
    const skip = position % BLOCK_SIZE;
    const cut = (parts: Uint8Array[]) => join(parts).slice(skip, skip + length);
    return blocks.some((block) => block instanceof Promise)
      ? Promise.all(blocks).then(cut)
      : cut(blocks as Uint8Array[]);
  }

  #has(index: number): boolean {
    return this.#cache.has(index) || this.#coming.has(index);
  }

  #countAhead(first: number): number {
    const most = Math.min(MOST_BLOCKS_AHEAD, this.#cache.capacity / BLOCK_SIZE / 4);
    let behind = 0;
    while (behind < 2 * most && this.#has(first - behind - 1)) behind++;
    return behind >> 1;
  }

  /** Asks in one read for the missing blocks from `first`, as far as `needed` and then `ahead` more. */
  #request(first: number, needed: number, ahead: number): void {
    let end = first + 1;
    while (end < needed + ahead && end * BLOCK_SIZE < this.size && !this.#has(end)) end++;
    const start = first * BLOCK_SIZE;
    const answer = Promise.resolve(this.#source.read(start, Math.min(end * BLOCK_SIZE, this.size) - start));
    for (let index = first; index < end; index++) {
      const at = index * BLOCK_SIZE - start;
      const coming = answer.then((bytes) => {
        const block = bytes.slice(at, at + BLOCK_SIZE);
        this.#coming.delete(index);
        this.#cache.set(index, block);
        return block;
      });
      // A failure is not remembered, so that the next read tries again.
      coming.catch(() => this.#coming.delete(index));
      this.#coming.set(index, coming);
    }
  }
}
