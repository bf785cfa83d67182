// A mount with `cache` goes on showing what it first saw at a name, even if another program has changed that since. A
// guest that trusts it could overwrite a file that it takes for missing, or cut one to the size that it had. So while
// there is such a mount, the overlay remembers how each name first looked. If it finds the name otherwise, it leaves a
// reading that nothing matches, and a change to that name cannot be applied.

import { unless } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import type { AsyncStore, StoreAttributes } from "../contract.js";
import type { Account } from "./account.js";
import type { Inode } from "./inode.js";
import type { Readings } from "./readings.js";

/** What was seen in one directory of the lower store. */
interface Seen {
  looks: Map<string, number>;
  misses: number;
  /** All names that are not in `looks` were missing. */
  isListed: boolean;
}

// Any other look is that of a file.
const [MISSING, DIRECTORY, ONLY_LISTED] = [-1, -2, -3];
/** A guest can ask for any number of missing names. Past this many in a directory, its listing stands for them. */
const MOST_MISSES = 256;

/** How often overlays have been applied to each store. Caches hear of that, so it is no surprise to any overlay on it. */
const applications = new WeakMap<AsyncStore, number>();

export function countApplication(lower: AsyncStore): void {
  applications.set(lower, (applications.get(lower) ?? 0) + 1);
}

export class Sightings {
  readonly #lower: AsyncStore;
  readonly #account: Account;
  readonly #readings: Readings;
  #byPlace = new WeakMap<object, Seen>();
  #epoch = 0;

  constructor(lower: AsyncStore, account: Account, readings: Readings) {
    this.#lower = lower;
    this.#account = account;
    this.#readings = readings;
  }

  /** The lower directory of `directory` has `found` at `name`. */
  check(directory: Inode, name: string, found: StoreAttributes | undefined): void {
    const seen = this.#seenIn(directory);
    if (!seen) return;
    const { trueName = name } = found ?? {};
    const [now, isNew] = [lookOf(found), !seen.looks.has(trueName)];
    const first = seen.looks.get(name) ?? seen.looks.get(trueName) ?? (seen.isListed ? MISSING : ONLY_LISTED);
    if (first === ONLY_LISTED) {
      seen.looks.set(trueName, now);
      if (!found && isNew && ++seen.misses > MOST_MISSES)
        this.noteListing(directory, unless(["EACCES"], () => directory.lowerDirectory?.list()) ?? []);
    } else if (found && first !== now) {
      // Nothing in a directory that the guest took for missing has been seen.
      if (now === DIRECTORY) this.#seenAt(this.#readings.placeOf(directory, trueName)!).isListed = true;
      else this.#readings.note(directory, trueName, { ...found, ctimeNs: found.ctimeNs ^ 1n });
    }
  }

  noteListing(directory: Inode, names: Iterable<string>): void {
    const seen = this.#seenIn(directory);
    if (!seen || seen.isListed) return;
    seen.isListed = true;
    for (const name of names) if (!seen.looks.has(name)) seen.looks.set(name, ONLY_LISTED);
  }

  /** The caches have forgotten what they saw. */
  clear(): void {
    this.#byPlace = new WeakMap();
  }

  /** Gives nothing unless a mount is cached. */
  #seenIn(directory: Inode): Seen | undefined {
    let epoch = this.#account.cacheEpoch();
    if (!epoch) return undefined;
    epoch += applications.get(this.#lower) ?? 0;
    if (epoch !== this.#epoch) this.clear();
    this.#epoch = epoch;
    const place = this.#readings.placeOf(directory);
    return place && this.#seenAt(place);
  }

  #seenAt(place: object): Seen {
    let seen = this.#byPlace.get(place);
    if (!seen) this.#byPlace.set(place, (seen = { looks: new Map(), misses: 0, isListed: false }));
    return seen;
  }
}

/** A number that changes when the file does. Only the milliseconds of the mtime count, since a store may round it later. */
function lookOf(found: StoreAttributes | undefined): number {
  if (!found) return MISSING;
  if (isDirectory(found)) return DIRECTORY;
  return Number(BigInt.asUintN(53, found.ctimeNs + (BigInt(found.size) << 20n) + found.mtimeNs / 1_000_000n));
}
