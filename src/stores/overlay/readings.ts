// A guest often reads a file, works for a while, and then writes it back. An edit that a user makes in between must not
// be overwritten, so the overlay remembers how each file was when the guest last read it. The records go by name and not
// by inode, because most editors save by putting a new file in the old one's place.

import { identityOf, type Stamp } from "../common/attributes.js";
import type { StoreAttributes } from "../contract.js";
import type { Inode } from "./inode.js";

export interface Reading extends Stamp {
  identity: string;
  /** The record no longer counts: the file's baseline guards it now, or the guest's change to it was dropped. */
  isSettled: boolean;
  /** The name has been looked up since, and was not there. */
  wasMissed: boolean;
}

/** What has been read in one directory of the lower store, and below it. */
type Names = Map<string, Names | Reading>;

/** Like the records of deletions, these are free of charge, and the size of the lower store bounds them. */
export class Readings {
  readonly #top: Names = new Map();
  /** By identity. All names of a file share one record. */
  readonly #ofLinkedFiles = new Map<string, Reading>();
  readonly #byDirectory = new WeakMap<Inode, Names>();

  /** The guest has read the file `name` in the lower directory of `directory`, which then was as `found`. */
  note(directory: Inode, name: string, found: StoreAttributes, identity: string = identityOf(found)): void {
    const { size, mtimeNs, ctimeNs, nlink } = found;
    const reading = { identity, size: Number(size), mtimeNs, ctimeNs, isSettled: false, wasMissed: false };
    const shared = this.#ofLinkedFiles.get(identity);
    if (!shared && nlink > 1) this.#ofLinkedFiles.set(identity, reading);
    this.#namesIn(directory)?.set(name, shared ? Object.assign(shared, reading) : reading);
  }

  /**
   * The lower store lacks `name`. A call that makes a file looks it up once, so only a second miss shows that the guest
   * itself has seen the file to be gone.
   */
  noteMissing(directory: Inode, name: string): void {
    const reading = this.find(directory, name);
    if (reading?.wasMissed) this.#namesIn(directory)!.delete(name);
    else if (reading) reading.wasMissed = true;
  }

  /** The last reading of `name`, or else of `file`, which has that name, through another of its names. */
  find(directory: Inode, name: string, file?: Inode): Reading | undefined {
    if (this.#top.size === 0) return undefined;
    const known = this.#namesIn(directory)?.get(name);
    if (known && !(known instanceof Map)) return known;
    return file?.identity && (file.baseline?.nlink ?? 0) > 1 ? this.#ofLinkedFiles.get(file.identity) : undefined;
  }

  /** Forgets `name`, which applying has taken from `file`. If that is a directory, it keeps its records for `enter`. */
  remove(directory: Inode, name: string, file: Inode): void {
    if (this.#top.size === 0) return;
    const names = this.#namesIn(directory);
    const known = names?.get(name);
    if (known instanceof Map) this.#byDirectory.set(file, known);
    names?.delete(name);
  }

  /** Applying has moved `directory` to its present origin. */
  enter(directory: Inode): void {
    const [names, { origin }] = [this.#byDirectory.get(directory), directory];
    if (names && origin) this.#namesIn(origin.directory)?.set(origin.name, names);
  }

  copyTo(to: Readings): void {
    const twins = new Map([...this.#ofLinkedFiles.values()].map((reading) => [reading, { ...reading }]));
    for (const twin of twins.values()) to.#ofLinkedFiles.set(twin.identity, twin);
    const pending: [Names, Names][] = [[this.#top, to.#top]];
    for (const [names, copy] of pending) {
      for (const [name, known] of names) {
        copy.set(name, known instanceof Map ? new Map() : (twins.get(known) ?? { ...known }));
        if (known instanceof Map) pending.push([known, copy.get(name) as Names]);
      }
    }
  }

  /** Gives nothing for a directory that the lower store does not have. */
  #namesIn(directory: Inode): Names | undefined {
    const unknown = [];
    for (; directory.origin && !this.#byDirectory.has(directory); directory = directory.origin.directory) {
      unknown.push(directory);
    }
    let names = this.#byDirectory.get(directory) ?? (directory.identity ? this.#top : undefined);
    for (const next of names ? unknown.reverse() : []) {
      const known = names!.get(next.origin!.name);
      const below: Names = known instanceof Map ? known : new Map();
      names!.set(next.origin!.name, below);
      this.#byDirectory.set(next, (names = below));
    }
    return names;
  }
}
