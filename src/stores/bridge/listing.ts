import { FIRST_ENTRY_COOKIE } from "../../../assembly/abi/core.js";
import { hasCode } from "../../base/errors.js";
import type { StoreAttributes, StoreDirectory } from "../contract.js";
import { checkListedName } from "./names.js";

interface ListedName {
  name: string;
  cookie: number;
}

/** `attributes` is missing if the directory may be listed but not searched. */
export type ListedEntry = ListedName & { attributes?: StoreAttributes };

/**
 * Assigns listing cookies to a store's names. The names are fetched when a listing starts from the beginning, and a
 * name keeps its cookie from one listing to the next, so that deleting while listing skips and repeats nothing. Each
 * name is looked up only when it is reached, so a name that was removed by then is left out.
 */
export class StoreListing {
  readonly #directory: StoreDirectory;
  /** By rising cookie. */
  #order: ListedName[] | undefined;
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
    for (; low < order.length; low++) {
      const { name, cookie } = order[low];
      try {
        const attributes = this.#directory.lookup(name);
        if (attributes) return { name, cookie, attributes };
      } catch (error) {
        if (!hasCode(error, "EACCES")) throw error;
        return { name, cookie };
      }
    }
    return undefined;
  }

  #relist(): ListedName[] {
    const names = this.#directory.list();
    names.forEach(checkListedName);
    const known = new Map(this.#order?.map(({ name, cookie }) => [name, cookie]));
    const listed = names.map((name) => ({ name, cookie: known.get(name) ?? ++this.#lastCookie }));
    return (this.#order = listed.sort((a, b) => a.cookie - b.cookie));
  }
}
