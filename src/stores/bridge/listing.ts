import { ENTRY_COOKIE, ENTRY_NAME, ENTRY_NAME_LENGTH, FIRST_ENTRY_COOKIE } from "../../../assembly/abi/core.js";
import { hasCode, unlessFailing } from "../../base/errors.js";
import { firstIndexWhere } from "../../base/sorted.js";
import type { Pointer } from "../../core/calls.js";
import type { Core } from "../../core/core.js";
import { currentCall, together } from "../../core/restartable.js";
import { listDetailed, nameOf } from "../common/open.js";
import type { StoreDirectory, StoreEntry } from "../contract.js";

type Listable = Pick<StoreDirectory, "lookup"> & { list(): unknown };

export interface ListedEntry {
  name: string;
  cookie: number;
  /** Missing until the store has told, and if the directory may be listed but not searched. */
  attributes?: Omit<StoreEntry, "name"> | undefined;
}

/** How many names a store that waits is asked about at once. */
const LOOKAHEAD = 128;

/** Throws if a store has given something that could lead a walk out of its directory. */
export function checkListedName(name: string): void {
  if (typeof name !== "string" || /^\.{0,2}$|[/\0]/.test(name)) {
    throw new Error(`it listed '${String(name)}', which is not a name`);
  }
}

/** The entries that a cached mount has recorded in the core. */
export function readEntries(core: Core, start: Pointer, size: number): ListedEntry[] {
  const entries = [];
  if (size) core.view.contains(start >>> 0, size);
  for (let at = start >>> 0, end = at + size; at < end;) {
    const { data } = core.view;
    const length = data.getUint32(at + ENTRY_NAME_LENGTH, true);
    entries.push({
      name: core.text(at + ENTRY_NAME, length),
      cookie: Number(data.getBigUint64(at + ENTRY_COOKIE, true)),
    });
    at += ENTRY_NAME + length;
  }
  return entries;
}

/**
 * Assigns listing cookies to a store's names. The names are fetched when a listing starts from the beginning, and a
 * name keeps its cookie from one listing to the next, so that deleting while listing skips and repeats nothing. A name
 * that came without its type is looked up when it is reached, and is left out if it was removed by then.
 */
export class StoreListing {
  readonly #directory: Listable;
  /** By rising cookie. */
  #order: ListedEntry[] | undefined;
  #byName = new Map<string, ListedEntry>();
  #lastCookie = FIRST_ENTRY_COOKIE;

  /** It goes on from the `earlier` listing, which a guest may be in the middle of. */
  constructor(directory: Listable, earlier: ListedEntry[]) {
    this.#directory = directory;
    if (earlier.length) this.#lastCookie = this.#adopt(earlier).at(-1)!.cookie;
  }

  /** Another array each time that the names are fetched. */
  get entries(): ListedEntry[] | undefined {
    return this.#order;
  }

  after(cookie: number): ListedEntry | undefined {
    const order = this.#order && cookie !== FIRST_ENTRY_COOKIE ? this.#order : this.#relist();
    let askedUpTo = 0;
    for (let at = firstIndexWhere(order, (listed) => listed.cookie > cookie); at < order.length; at++) {
      const entry = order[at];
      if (!entry.attributes && at >= askedUpTo && currentCall()?.stops)
        this.#lookUpTogether(order.slice(at, (askedUpTo = at + LOOKAHEAD)));
      try {
        const attributes = entry.attributes ?? this.#directory.lookup(entry.name);
        if (attributes) return { ...entry, attributes };
      } catch (error) {
        if (!hasCode(error, "EACCES")) throw error;
        return entry;
      }
    }
    return undefined;
  }

  /** `name` has been removed or replaced, so what the store told of it no longer holds. */
  forget(name: string): void {
    const entry = this.#byName.get(name);
    if (entry) entry.attributes = undefined;
  }

  /** An error is left for the listing to meet when it reaches that name. */
  #lookUpTogether(entries: ListedEntry[]): void {
    const lookUp = (entry: ListedEntry) => entry.attributes ?? unlessFailing(() => this.#directory.lookup(entry.name));
    // Nothing is noted until all have answered. Otherwise the next try would see no need to come here for the rest.
    together(entries, lookUp);
    for (const entry of entries) entry.attributes = lookUp(entry);
  }

  #relist(): ListedEntry[] {
    const found = listDetailed(this.#directory);
    found.map(nameOf).forEach(checkListedName);
    const listed = found.map((each) => {
      const name = nameOf(each);
      const cookie = this.#byName.get(name)?.cookie ?? ++this.#lastCookie;
      return { name, cookie, attributes: typeof each === "string" ? undefined : each };
    });
    return this.#adopt(listed);
  }

  #adopt(listed: ListedEntry[]): ListedEntry[] {
    this.#byName = new Map(listed.map((entry) => [entry.name, entry]));
    return (this.#order = listed.sort((a, b) => a.cookie - b.cookie));
  }
}
