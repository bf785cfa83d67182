// A picked folder may take several spellings for one name, and a handle repeats the spelling that it was asked for. Only
// a listing has the true one. Listings are slow, so each directory is first asked whether it ignores case at all.

import { RecentMap } from "../../base/recent-map.js";
import { looseKey, swapCase } from "../../stores/common/spelling.js";
import { pathIn, type Disk } from "./disk.js";
import { failure } from "./errors.js";
import type { FolderNode } from "./nodes.js";

/** A change of case by another program can take this long to show. */
const LIFETIME_MS = 1000;
const KEPT_LISTINGS = 32;

/** Only a disk that ignores case could have another spelling for such a name. */
const isPlain = (name: string): boolean => !/[^ -~]|[. ]$/.test(name);

export class Spellings {
  readonly #disk: Disk;
  readonly #listings = new RecentMap<FolderNode, { names: Set<string>; expiry: number }>(KEPT_LISTINGS);

  constructor(disk: Disk) {
    this.#disk = disk;
  }

  /** The listed spelling of `name`, which has just been found in `directory`. */
  async trueName(directory: FolderNode, name: string): Promise<string> {
    if (isPlain(name) && (directory.ignoresCase === false || swapCase(name) === name)) return name;
    if (directory.ignoresCase === undefined && swapCase(name) !== name) {
      await this.#tryOtherCase(directory, name);
      if (isPlain(name) && directory.ignoresCase === false) return name;
    }
    const known = this.#listings.get(directory);
    if (known && performance.now() < known.expiry && known.names.has(name)) return name;
    const names = await this.#list(directory);
    if (names.has(name)) return name;
    const alike = [...names].filter((listed) => looseKey(listed) === looseKey(name));
    const [closest = alike] = [(text: string) => text.normalize(), (text: string) => text.normalize().toLowerCase()]
      .map((fold) => alike.filter((listed) => fold(listed) === fold(name)))
      .filter((matches) => matches.length > 0);
    // A guess could lead around a hidden name or a mount.
    if (closest.length !== 1) throw failure("ENOENT", "the folder does not list this name");
    return closest[0];
  }

  listed(directory: FolderNode, names: Iterable<string>): Set<string> {
    const listing = { names: new Set(names), expiry: performance.now() + LIFETIME_MS };
    this.#listings.set(directory, listing);
    return listing.names;
  }

  added(directory: FolderNode, name: string): void {
    const names = this.#listings.get(directory)?.names;
    // Some disks store another normal form than they were given.
    if (name.normalize("NFD") === name.normalize("NFC")) names?.add(name);
  }

  removed(directory: FolderNode, name: string): void {
    this.#listings.get(directory)?.names.delete(name);
  }

  async #list(directory: FolderNode): Promise<Set<string>> {
    return this.listed(directory, (await this.#disk.list(directory.path)).keys());
  }

  async #tryOtherCase(directory: FolderNode, name: string): Promise<void> {
    const find = (spelling: string) => this.#disk.find(pathIn(directory.path, spelling));
    if (await find(swapCase(name))) {
      const names = await this.#list(directory);
      directory.ignoresCase = !(names.has(name) && names.has(swapCase(name)));
    } else if (await find(name)) {
      // Had the file gone meanwhile, missing it would have said nothing.
      directory.ignoresCase = false;
    }
  }
}
