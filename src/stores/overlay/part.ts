import { isDirectory, PERMISSIONS } from "../../base/modes.js";
import { ask, except, type Routine } from "../common/routine.js";
import { OWNER_ALL } from "../journal/plan.js";
import type { Entry, Inode } from "./inode.js";
import { countSubdirectory, type Layer } from "./layer.js";
import { inodesAt, isChanged, type Name } from "./outline.js";

/** The changes that one call applies. */
export interface Scope {
  /** The entries of `directory` that count. One that only leads to changes is given as unchanged. */
  entriesOf(directory: Inode): Iterable<[string, Entry]>;
  /** Whether the changes to `inode` itself count. */
  has(inode: Inode): boolean;
}

export const EVERYTHING: Scope = { entriesOf: (directory) => directory.entries, has: () => true };

/** Some of an overlay's changes, which ./selection.ts has found to make sense without the rest. */
export class Part implements Scope {
  readonly #layer: Layer;
  readonly #names: Name[];
  readonly #taken: Set<Name>;
  readonly #inodes: Set<Inode>;
  /** By directory, the keys of the entries that are taken or lead to those. */
  readonly #keys = new Map<Inode, Set<string>>();

  /** `names` is the whole outline. */
  constructor(layer: Layer, names: Name[], taken: Set<Name>) {
    [this.#layer, this.#names, this.#taken] = [layer, names, taken];
    this.#inodes = new Set([...taken].flatMap(inodesAt));
    for (const { directories, key } of taken) {
      for (const directory of directories) if (directory.entries.has(key)) this.#addWayTo(directory, key);
    }
  }

  get isEmpty(): boolean {
    return this.#taken.size === 0;
  }

  *entriesOf(directory: Inode): Iterable<[string, Entry]> {
    for (const key of this.#keys.get(directory) ?? []) {
      const entry = directory.entries.get(key)!;
      const { original } = entry;
      yield [key, original && isDirectory(original) && !this.has(original) ? { inode: original, original } : entry];
    }
  }

  has(inode: Inode): boolean {
    return this.#inodes.has(inode);
  }

  /** Forgets these changes, and what the guest had read of the files that they concern. */
  *drop(): Routine {
    for (const { directories, key, original, inode } of this.#taken) {
      this.#layer.readings.settle(directories[0], key, original);
      countSubdirectory(directories[0], inode, original);
    }
    yield* this.forget();
  }

  /** Makes the overlay show the lower store wherever these changes were. The root must be open. */
  *forget(): Routine {
    const settled = new Set(this.#inodes);
    for (const name of this.#names.toReversed()) {
      const { inode, directories, key } = name;
      const isBare = () => this.#keys.has(inode!) && !isChanged(name) && inode!.entries.isEmpty;
      if (!this.#taken.has(name) && !isBare()) continue;
      if (inode) settled.add(inode);
      for (const directory of directories) directory.entries.delete(key);
    }
    const unfinished = [...settled].filter((inode) => isDirectory(inode) && !inode.entries.isEmpty);
    const resumptions = unfinished.map((directory) => this.#setAside(directory));
    this.#layer.reset([...settled]);
    for (const resume of resumptions) yield* resume;
    for (const directory of unfinished) this.#layer.touch(directory);
    yield* this.#layer.table.reattachAll();
  }

  /** For a directory that has been made or brought back, but holds other changes. The routine puts those back. */
  #setAside(directory: Inode): Routine {
    const { table } = this.#layer;
    const entries = [...directory.entries];
    const mayBeLocked = !directory.baseline || directory.edits?.mode !== undefined;
    return (function* () {
      const found = yield* except(
        "any",
        ask(() => table.lookUpOriginal(directory)),
      );
      if (found && isDirectory(found) && table.isSameFile(directory, found)) directory.refresh(found);
      directory.baseline = directory.attributes;
      // Applying unlocks only a directory whose mode the guest has set.
      if (mayBeLocked && ~directory.mode & OWNER_ALL) directory.edits = { mode: directory.mode & PERMISSIONS };
      for (const [key, entry] of entries) {
        directory.entries.set(key, entry);
        countSubdirectory(directory, entry.original, entry.inode);
      }
    })();
  }

  #addWayTo(directory: Inode, key: string): void {
    for (let place: Inode["origin"] = { directory, name: key }; place; place = place.directory.origin) {
      if (this.#keys.get(place.directory)?.add(place.name)) return;
      this.#keys.set(place.directory, new Set([place.name]));
    }
  }
}
