/** Roughly what an entry and its array cost beyond their bytes. */
const OVERHEAD = 512;

/** Keeps the values that were used last, up to a total size. The newest is kept even if it alone is larger. */
export class Cache<Key, Value> {
  readonly capacity: number;
  readonly #sizeOf: (value: Value) => number;
  /** Oldest first. */
  readonly #values = new Map<Key, Value>();
  #size = 0;

  constructor(capacity: number, sizeOf: (value: Value) => number) {
    this.capacity = capacity;
    this.#sizeOf = sizeOf;
  }

  has(key: Key): boolean {
    return this.#values.has(key);
  }

  get(key: Key): Value | undefined {
    const value = this.#values.get(key);
    if (this.#values.delete(key)) this.#values.set(key, value!);
    return value;
  }

  set(key: Key, value: Value): void {
    this.delete(key);
    this.#size += this.#sizeOf(value) + OVERHEAD;
    if (this.#size > this.capacity) this.#evict();
    this.#values.set(key, value);
  }

  delete(key: Key): void {
    const value = this.#values.get(key);
    if (this.#values.delete(key)) this.#size -= this.#sizeOf(value!) + OVERHEAD;
  }

  /** Frees a good share at once, since reaching a Map's first entry is slow after many deletions. */
  #evict(): void {
    for (const key of this.#values.keys()) {
      if (this.#size <= this.capacity * (7 / 8)) return;
      this.delete(key);
    }
  }
}
