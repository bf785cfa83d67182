/** A map of bounded size. When it is full, it forgets the entries that have gone unused the longest. */
export class RecentMap<Key, Value> {
  /** Each is told of every key that is set or deleted. */
  readonly watchers = new Set<(key: Key) => void>();
  readonly #capacity: number;
  #recent = new Map<Key, Value>();
  #older = new Map<Key, Value>();

  /** Keeps at least the last `capacity` entries that were set or read, and at most twice as many. */
  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get size(): number {
    return this.#recent.size + this.#older.size;
  }

  get(key: Key): Value | undefined {
    const recent = this.#recent.get(key);
    if (recent !== undefined) return recent;
    const older = this.#older.get(key);
    if (older !== undefined) this.set(key, older);
    return older;
  }

  set(key: Key, value: Value): void {
    this.#older.delete(key);
    this.#recent.set(key, value);
    if (this.#recent.size >= this.#capacity) [this.#older, this.#recent] = [this.#recent, new Map()];
    for (const watcher of this.watchers) watcher(key);
  }

  delete(key: Key): void {
    if (this.#recent.delete(key) || this.#older.delete(key)) for (const watcher of this.watchers) watcher(key);
  }

  /** For when this map takes the place of `other`. Every key is news to the watchers that it gains. */
  takeWatchersOf(other: RecentMap<Key, Value>): void {
    for (const watcher of other.watchers) {
      this.watchers.add(watcher);
      for (const [key] of this.entries()) watcher(key);
    }
  }

  /** Oldest first. */
  entries(): [Key, Value][] {
    return [...this.#older, ...this.#recent];
  }
}
