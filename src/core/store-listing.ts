import { FIRST_ENTRY_COOKIE } from "../../assembly/abi/core.js";
import type { StoreDirectory, StoreEntry } from "../store.js";

export interface ListedEntry {
  entry: StoreEntry;
  cookie: number;
}

/**
 * Gives a store's entries cookies. The store is asked when a listing starts from the top, and a name keeps its cookie
 * from one listing to the next, so that deleting while listing skips and repeats nothing.
 */
export class StoreListing {
  readonly #directory: StoreDirectory;
  /** By rising cookie. It may still hold entries that `#byName` has lost. */
  #order: ListedEntry[] | undefined;
  #byName = new Map<string, ListedEntry>();
  #lastCookie = FIRST_ENTRY_COOKIE;

  constructor(directory: StoreDirectory) {
    this.#directory = directory;
  }

  after(cookie: number): ListedEntry | undefined {
    const order = this.#order && cookie !== FIRST_ENTRY_COOKIE ? this.#order : this.#relist();
    let low = 0;
    for (let high = order.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (order[middle].cookie <= cookie) low = middle + 1;
      else high = middle;
    }
    while (low < order.length && !this.#byName.has(order[low].entry.name)) low++;
    return order[low];
  }

  remove(name: string): void {
    this.#byName.delete(name);
  }

  #relist(): ListedEntry[] {
    const known = this.#byName;
    const listed = this.#directory
      .list()
      .map((entry) => ({ entry, cookie: known.get(entry.name)?.cookie ?? ++this.#lastCookie }));
    this.#byName = new Map(listed.map((item) => [item.entry.name, item]));
    return (this.#order = listed.sort((a, b) => a.cookie - b.cookie));
  }
}
