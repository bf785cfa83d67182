/** Bytes to be written at `position`. `bytes` has room to grow beyond `length`. */
interface Run {
  position: number;
  length: number;
  bytes: Uint8Array<ArrayBuffer>;
}

/** Counts the bytes that all of a store's files have waiting. */
export interface Budget {
  used: number;
}

const MOST_PER_FILE = 8 << 20;
const MOST_PER_STORE = 32 << 20;
/** Each read goes through all the runs. */
const MOST_RUNS = 2048;

/** Writes and truncations that are waiting in memory. The new file is the old one cut at `cut`, and then the runs. */
export class Edits {
  cut = Infinity;
  /** The least size of the new file. */
  end = 0;
  /** In the order in which they were written. */
  #runs: Run[] = [];
  #used = 0;
  readonly #budget: Budget;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  get isEmpty(): boolean {
    return this.cut === Infinity && this.#runs.length === 0;
  }

  sizeOver(oldSize: number): number {
    return Math.max(Math.min(oldSize, this.cut), this.end);
  }

  hasRoomFor(length: number): boolean {
    const fits = this.#used + length <= MOST_PER_FILE && this.#budget.used + length <= MOST_PER_STORE;
    return fits && this.#runs.length < MOST_RUNS;
  }

  write(bytes: Uint8Array, position: number): void {
    let run = this.#runs.at(-1);
    if (!run || position < run.position || position > run.position + run.length) {
      this.#runs.push((run = { position, length: 0, bytes: new Uint8Array() }));
    }
    const offset = position - run.position;
    const length = Math.max(run.length, offset + bytes.length);
    if (length > run.bytes.length) {
      const larger = new Uint8Array(Math.max(length, Math.min(2 * run.length, MOST_PER_FILE)));
      larger.set(run.bytes.subarray(0, run.length));
      this.#charge(larger.length - run.bytes.length);
      run.bytes = larger;
    }
    run.bytes.set(bytes, offset);
    run.length = length;
    this.end = Math.max(this.end, position + bytes.length);
  }

  truncate(size: number): void {
    this.cut = Math.min(this.cut, size);
    this.end = size;
    for (const run of this.#runs) {
      run.length = Math.min(run.length, size - run.position);
      if (run.length <= 0) this.#charge(-run.bytes.length);
    }
    this.#runs = this.#runs.filter(({ length }) => length > 0);
  }

  /** Lays the runs over `buffer`, which holds the old bytes from `position` on. */
  patch(buffer: Uint8Array, position: number): void {
    for (const run of this.#runs) {
      const start = Math.max(position, run.position);
      const end = Math.min(position + buffer.length, run.position + run.length);
      if (start < end) buffer.set(run.bytes.subarray(start - run.position, end - run.position), start - position);
    }
  }

  /** Resolves to the size that `writer`'s file then has. */
  async sendTo(writer: FileSystemWritableFileStream, oldSize: number): Promise<number> {
    const size = this.sizeOver(oldSize);
    let reached = Math.min(oldSize, this.cut);
    if (reached < oldSize) await writer.truncate(reached);
    for (const { position, length, bytes } of this.#runs) {
      // Not every browser fills a gap by itself, and WebKit would write the whole buffer of a partial view.
      if (position > reached) await writer.truncate(position);
      await writer.write({ type: "write", position, data: length === bytes.length ? bytes : bytes.slice(0, length) });
      reached = Math.max(reached, position + length);
    }
    if (size > reached) await writer.truncate(size);
    return size;
  }

  clear(): void {
    this.#charge(-this.#used);
    [this.#runs, this.cut, this.end] = [[], Infinity, 0];
  }

  #charge(bytes: number): void {
    this.#used += bytes;
    this.#budget.used += bytes;
  }
}
