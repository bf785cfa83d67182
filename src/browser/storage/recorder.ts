// Turns a snapshot into records: all of it, or only what the catalog says has changed.

import { isDirectory, isFile, isSymlink } from "../../base/modes.js";
import { encodeName } from "../../base/names.js";
import type { Snapshot, SnapshotEntry, SnapshotFile } from "../../core/snapshot.js";
import { sizeOf, type Catalog, type Stored, type Unsaved } from "./catalog.js";
import { BLOCK, NO_ID, type RecordWriter } from "./records.js";

type Stat = ReturnType<Snapshot["stat"]>;
/** Work that yields after each record, so that the caller can store the records so far, or pause. */
type Steps<Result = void> = Generator<void, Result>;

/** A segment ends after a whole record, so this bounds how far it can pass its size. */
const MOST_BLOCKS_PER_RECORD = 8;

export class Recorder {
  /** How many inodes have been written. */
  inodes = 0;
  readonly #snapshot: Snapshot;
  readonly #catalog: Catalog;
  readonly #out: RecordWriter;
  /** Directories that have been given an id, and have yet to be written. */
  readonly #newDirectories: [SnapshotFile, Stat, Stored][] = [];

  constructor(snapshot: Snapshot, catalog: Catalog, out: RecordWriter) {
    this.#snapshot = snapshot;
    this.#catalog = catalog;
    this.#out = out;
  }

  /**
   * Writes the unsaved changes, and every file they lead to that is not stored yet. With an empty catalog, that is the
   * whole tree.
   */
  *steps(): Steps {
    const catalog = this.#catalog;
    const firstNewId = catalog.nextId;
    yield* this.#idOf(this.#snapshot.top);
    for (const [inode, unsaved] of catalog.unsaved) {
      for (const [file, stored] of catalog.copiesOf(inode)) {
        if (stored.id < firstNewId) yield* this.#update(file, stored, unsaved);
      }
    }
    for (let next; (next = this.#newDirectories.pop());) {
      const [directory, stat, { id }] = next;
      yield this.#writeInode(id, stat, 0);
      catalog.enter(directory, stat, { id, size: sizeOf(stat) + (yield* this.#writeEntries(directory, id, 0)) });
    }
  }

  /**
   * Returns the file's id. A file that is not stored yet gets a new id and is written, or queued if it is a directory.
   */
  *#idOf(file: SnapshotFile): Steps<number> {
    const stat = this.#snapshot.stat(file);
    const known = this.#catalog.find(file, stat);
    if (known) return known.id;
    const stored = { id: this.#catalog.nextId++, size: sizeOf(stat) };
    this.#catalog.enter(file, stat, stored);
    if (isDirectory(stat)) this.#newDirectories.push([file, stat, stored]);
    else this.#writeInode(stored.id, stat, 0);
    if (isFile(stat)) yield* this.#writePages(file, stat, stored.id, 0);
    if (isSymlink(stat)) {
      const target = encodeName(this.#snapshot.readLink(file));
      this.#out.data(stored.id, 0, target.length).set(target);
    }
    return stored.id;
  }

  *#update(file: SnapshotFile, { id, size }: Stored, unsaved: Unsaved): Steps {
    const stat = this.#snapshot.stat(file);
    yield this.#writeInode(id, stat, isDirectory(stat) ? 0 : unsaved.firstNew);
    if (isFile(stat)) {
      for (const page of unsaved.writtenPages)
        if (page < unsaved.firstNew) yield this.#writeRun(file, stat, id, page, 1);
      yield* this.#writePages(file, stat, id, unsaved.firstNew);
    }
    size = isDirectory(stat) ? size + (yield* this.#updateEntries(file, id, unsaved)) : sizeOf(stat);
    this.#catalog.enter(file, stat, { id, size });
  }

  /** Returns by how much the directory's size has grown. */
  *#updateEntries(directory: SnapshotFile, id: number, { entries, firstNew }: Unsaved): Steps<number> {
    let growth = 0;
    // Removals come first, because a name may have been removed and then made again.
    for (const name of entries.values()) {
      if (name !== undefined) growth -= this.#out.entry(id, name, NO_ID);
      yield;
    }
    for (const [cookie, removedName] of entries) {
      const entry = cookie < firstNew ? this.#snapshot.entryAt(directory, cookie) : undefined;
      const size = entry ? yield* this.#writeEntry(id, entry) : 0;
      if (removedName !== undefined) growth += size;
      yield;
    }
    return firstNew === Infinity ? growth : growth + (yield* this.#writeEntries(directory, id, firstNew));
  }

  /** Writes the entries from the cookie `from` on, and returns the size of their records. */
  *#writeEntries(directory: SnapshotFile, id: number, from: number): Steps<number> {
    let size = 0;
    for (const entry of this.#snapshot.entries(directory, from)) {
      size += yield* this.#writeEntry(id, entry);
      yield;
    }
    return size;
  }

  *#writeEntry(directoryId: number, entry: SnapshotEntry): Steps<number> {
    return this.#out.entry(directoryId, entry.name, yield* this.#idOf(entry));
  }

  #writeInode(id: number, stat: Stat, keptBlocks: number): void {
    this.inodes++;
    this.#out.inode(id, stat, keptBlocks);
  }

  *#writePages(file: SnapshotFile, stat: Stat, id: number, from: number): Steps {
    for (const { first, count } of this.#snapshot.runs(file, from, MOST_BLOCKS_PER_RECORD)) {
      yield this.#writeRun(file, stat, id, first, count);
    }
  }

  /** The core's pages and the log's blocks are the same size. */
  #writeRun(file: SnapshotFile, { size }: Stat, id: number, first: number, count: number): void {
    const length = Math.min(count * BLOCK, Number(size - BigInt(first) * BigInt(BLOCK)));
    this.#snapshot.read(file, first, this.#out.data(id, first, length));
  }
}
