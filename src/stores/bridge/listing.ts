import { FIRST_ENTRY_COOKIE } from "../../../assembly/abi/core.js";
import { hasCode } from "../../base/errors.js";
import { firstIndexWhere } from "../../base/sorted.js";
import type { StoreAttributes, StoreDirectory } from "../contract.js";

type Listable = Pick<StoreDirectory, "list" | "lookup">;

interface ListedName {
  name: string;
  cookie: number;
}

/** `attributes` is missing if the directory may be listed but not searched. */
export type ListedEntry = ListedName & { attributes?: StoreAttributes };

/** Throws if a store has given something that could lead a walk out of its directory. */
export function checkListedName(name: string): void {
  if (typeof name !== "string" || /^\.{0,2}$|[/\0]/.test(name)) {
    throw new Error(`it listed '${String(name)}', which is not a name`);
  }
}

/**
 * Assigns listing cookies to a store's names. The names are fetched when a listing starts from the beginning, and a
 * name keeps its cookie from one listing to the next, so that deleting while listing skips and repeats nothing. Each
 * name is looked up only when it is reached, so a name that was removed by then is left out.
 */
export class StoreListing {
  readonly #directory: Listable;
  /** By rising cookie. */
  #order: ListedName[] | undefined;
  #lastCookie = FIRST_ENTRY_COOKIE;

  constructor(directory: Listable) {
    this.#directory = directory;
  }

  after(cookie: number): ListedEntry | undefined {
    const order = this.#order && cookie !== FIRST_ENTRY_COOKIE ? this.#order : this.#relist();
    for (let at = firstIndexWhere(order, (listed) => listed.cookie > cookie); at < order.length; at++) {
      const { name, cookie } = order[at];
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
