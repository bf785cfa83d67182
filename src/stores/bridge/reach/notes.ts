// A host directory notes what the disk cannot hold: which guest user made a file, and the times that Node has rounded.
// Each thread has its own copy of those notes, so it must tell the others of every change.

import { RecentMap } from "../../../base/recent-map.js";

export type Notes = RecentMap<unknown, unknown>;
/** A note that has been deleted has no value. */
export type NoteChanges = [key: unknown, value: unknown][];

/** As many as the largest set of notes keeps. */
const MOST_UNTOLD = 2 ** 18;

/** One set of notes, with the changes that this thread has yet to tell of. At first those are all of its notes. */
export class WatchedNotes {
  hasChanged = false;
  readonly #notes: () => Notes;
  #untold = new RecentMap<unknown, true>(MOST_UNTOLD);
  #isOwnUse = false;

  /** `notes` is a function because a rename between two stores joins their notes. */
  constructor(notes: () => Notes) {
    this.#notes = notes;
    notes().watchers.add(this.#watcher);
    for (const [key] of this.all) this.#watcher(key);
  }

  get all(): NoteChanges {
    return this.#notes().entries();
  }

  takeChanges(): NoteChanges {
    const keys = this.#untold.entries();
    this.#untold = new RecentMap(MOST_UNTOLD);
    this.hasChanged = false;
    return this.#unwatched((notes) => keys.map(([key]) => [key, notes.get(key)]));
  }

  /** Takes in another thread's changes, except where this thread has one of its own to tell of. */
  apply(changes: NoteChanges): void {
    this.#unwatched((notes) => {
      for (const [key, value] of changes) {
        if (this.#untold.get(key)) continue;
        if (value === undefined) notes.delete(key);
        else notes.set(key, value);
      }
    });
  }

  /** Forgets what other threads have told, since they are about to tell all that still holds. */
  clear(): void {
    this.apply(this.all.map(([key]) => [key, undefined]));
  }

  close(): void {
    this.#notes().watchers.delete(this.#watcher);
  }

  readonly #watcher = (key: unknown): void => {
    if (this.#isOwnUse) return;
    this.#untold.set(key, true);
    this.hasChanged = true;
  };

  #unwatched<Result>(use: (notes: Notes) => Result): Result {
    this.#isOwnUse = true;
    const result = use(this.#notes());
    this.#isOwnUse = false;
    return result;
  }
}
