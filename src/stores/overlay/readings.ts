// A guest often reads a file, works for a while, and then writes it back. An edit that a user makes in between must not
// be overwritten, so the overlay remembers how each file was when the guest last read it. The records go by name and not
// by inode, because most editors save by putting a new file in the old one's place.

import { currentCall, type RestartableCall } from "../../core/restartable.js";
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

interface Place {
  directory: number;
  name: string;
}

export interface Restorer {
  addDirectory(place: Place): boolean;
  add(reading: Reading, place?: Place, isShared?: boolean): boolean;
}

/** Like the records of deletions, these are free of charge, and the size of the lower store bounds them. */
export class Readings {
  readonly #top: Names = new Map();
  /** By identity. All names of a file share one record. */
  readonly #ofLinkedFiles = new Map<string, Reading>();
  readonly #byDirectory = new WeakMap<Inode, Names>();
  /** The call in which each name was missed. If that call has to wait, it looks the name up again. */
  readonly #missedIn = new WeakMap<Reading, RestartableCall | undefined>();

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
    if (!reading) return;
    const call = currentCall();
    if (call?.stops && call === this.#missedIn.get(reading)) return;
    if (reading.wasMissed) this.#namesIn(directory)!.delete(name);
    reading.wasMissed = true;
    this.#missedIn.set(reading, call);
  }

  /** The last reading of `name`, or else of `file`, which has that name, through another of its names. */
  find(directory: Inode, name: string, file?: Inode): Reading | undefined {
    if (this.#top.size === 0) return undefined;
    const known = this.#namesIn(directory)?.get(name);
    if (known && !(known instanceof Map)) return known;
    return file?.identity && (file.baseline?.nlink ?? 0) > 1 ? this.#ofLinkedFiles.get(file.identity) : undefined;
  }

  /** The guest's change to `name` is dropped, so what it read there no longer matters. */
  settle(directory: Inode, name: string, file?: Inode): void {
    const reading = this.find(directory, name, file);
    if (reading) reading.isSettled = true;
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

  /** An object that stands for the path of a lower directory, or of `name` in it, whichever directory is there. */
  placeOf(directory: Inode, name?: string): object | undefined {
    const names = this.#namesIn(directory);
    return names && name !== undefined ? below(names, name) : names;
  }

  copyTo(to: Readings): void {
    const restorer = to.restorer();
    for (const [kind, fields] of this.list()) {
      if (kind === "readings") restorer.addDirectory(fields);
      else restorer.add(fields.reading, fields.place, fields.isShared);
    }
  }

  /** Copies of the records. Directories are numbered as they come, from the top, which is 0. */
  *list(): Generator<["readings", Place] | ["reading", { reading: Reading; place?: Place; isShared?: boolean }]> {
    const shared = new Set(this.#ofLinkedFiles.values());
    for (const reading of shared) yield ["reading", { reading: { ...reading }, isShared: true }];
    const directories = [this.#top];
    for (const [directory, names] of directories.entries()) {
      for (const [name, known] of names) {
        const place = { directory, name };
        if (known instanceof Map) directories.push(known);
        yield known instanceof Map
          ? ["readings", place]
          : ["reading", { reading: { ...known }, place, isShared: shared.has(known) }];
      }
    }
  }

  /** Takes in what `list` gave. Each call tells whether the directory of its place exists. */
  restorer(): Restorer {
    const directories = [this.#top];
    return {
      addDirectory({ directory, name }) {
        const names: Names = new Map();
        return Boolean(directories[directory]?.set(name, names) && directories.push(names));
      },
      add: (reading, place, isShared) => {
        if (isShared)
          this.#ofLinkedFiles.set(reading.identity, (reading = this.#ofLinkedFiles.get(reading.identity) ?? reading));
        return !place || Boolean(directories[place.directory]?.set(place.name, reading));
      },
    };
  }

  /** Gives nothing for a directory that the lower store does not have. */
  #namesIn(directory: Inode): Names | undefined {
    const unknown = [];
    for (; directory.origin && !this.#byDirectory.has(directory); directory = directory.origin.directory) {
      unknown.push(directory);
    }
    let names = this.#byDirectory.get(directory) ?? (directory.identity ? this.#top : undefined);
    for (const next of names ? unknown.reverse() : []) {
      this.#byDirectory.set(next, (names = below(names!, next.origin!.name)));
    }
    return names;
  }
}

function below(names: Names, name: string): Names {
  let known = names.get(name);
  if (!(known instanceof Map)) names.set(name, (known = new Map()));
  return known;
}
