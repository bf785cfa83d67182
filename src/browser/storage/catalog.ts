// Which of the files in memory the log already has, and how they have changed since.

import type { Pointer } from "../../core/calls.js";
import type { Attributes, Change, Snapshot, SnapshotFile, SnapshotMount } from "../../core/snapshot.js";
import { isDirectory } from "../../base/modes.js";
import { BLOCK, DATA_SIZE, INODE_SIZE, ROOT_ID } from "./records.js";

export interface Stored {
  /** What the records call the inode. */
  readonly id: number;
  /** About how many bytes a log that was written afresh would take for the inode. A directory's entries count. */
  readonly size: number;
}

/** The changes to a stored inode that the log does not have yet. They add up until a save succeeds. */
export interface Unsaved {
  isDirectory: boolean;
  /** As in `Change`. */
  firstNew: number;
  writtenPages: Set<number>;
  /**
   * The entries to record again, by cookie. The value is the old name if the entry was removed, and undefined if only a
   * mount on it changed.
   */
  entries: Map<number, string | undefined>;
}

/**
 * The stored inodes of one volume or mount. The log has no mounts, so a directory that two mounts show is stored twice,
 * once in the scope of each mount. Any other file is stored once, in the scope of its volume.
 */
interface Scope {
  mount: SnapshotMount;
  inodes: Map<Pointer, Stored>;
  /** The sum of every `Stored.size`. */
  size: number;
}

/** The size of an inode's records, without a directory's entries. */
export function sizeOf({ size, pages }: Attributes & { pages: number }): number {
  // A symlink has a size and no pages.
  return INODE_SIZE + DATA_SIZE + Math.min(Number(size), Math.max(pages, 1) * BLOCK);
}

export class Catalog {
  readonly unsaved = new Map<Pointer, Unsaved>();
  /** The ids of the stored inodes that have been freed since the last save. */
  readonly freed = new Set<number>();
  nextId: number;
  readonly #scopes = new Map<string | number, Scope>();
  #mounts: SnapshotMount[] = [];
  /** The old values of the entries that a save in progress has changed, for rolling back if it fails. */
  #undo: [Scope, Pointer, Stored | undefined][] | undefined;

  constructor(snapshot: Snapshot, nextId: number = ROOT_ID) {
    this.nextId = nextId;
    this.#takeMounts(snapshot.mounts);
  }

  /** About how many bytes a log that was written afresh would take. */
  get size(): number {
    return [...this.#scopes.values()].reduce((total, { size }) => total + size, 0);
  }

  /** The part of `size` that is directories and their entries. */
  get directoriesSize(): number {
    return this.#mounts.reduce((total, { key }) => total + this.#scopes.get(key)!.size, 0);
  }

  ids(): number[] {
    return [...this.#scopes.values()].flatMap(({ inodes }) => Array.from(inodes.values(), ({ id }) => id));
  }

  directoriesById(): Map<number, SnapshotFile> {
    const directories = new Map<number, SnapshotFile>();
    for (const mount of this.#mounts) {
      for (const [inode, { id }] of this.#scopes.get(mount.key)!.inodes) directories.set(id, { inode, mount });
    }
    return directories;
  }

  /** `type` only needs to have the file's mode. */
  find(file: SnapshotFile, type: { mode: number }): Stored | undefined {
    return this.#scopeOf(file, type).inodes.get(file.inode);
  }

  enter(file: SnapshotFile, type: { mode: number }, stored: Stored): void {
    const scope = this.#scopeOf(file, type);
    this.#undo?.push([scope, file.inode, scope.inodes.get(file.inode)]);
    this.#set(scope, file.inode, stored);
  }

  /** Every stored copy of an inode. */
  *copiesOf(inode: Pointer): Generator<[SnapshotFile, Stored]> {
    for (const { mount, inodes } of this.#scopes.values()) {
      const stored = inodes.get(inode);
      if (stored) yield [{ inode, mount }, stored];
    }
  }

  /** Takes in the changes that `snapshot` carries. It yields often, so that the caller can pause. */
  *absorb(snapshot: Snapshot): Generator<void> {
    const changedMounts = this.#takeMounts(snapshot.mounts);
    for (const change of snapshot.changes()) {
      if (change.freed) this.#forget(change.inode);
      else this.#note(change);
      yield;
    }
    for (const { directory, cookie } of changedMounts) {
      const entries = this.#unsavedOf(directory, true)?.entries;
      if (entries && !entries.has(cookie)) entries.set(cookie, undefined);
    }
  }

  /** About how many bytes of the log will still be current once the unsaved changes have been added to it. */
  unchangedSize(): number {
    let size = this.size;
    for (const [inode, { isDirectory, firstNew, writtenPages }] of this.unsaved) {
      if (isDirectory) continue;
      for (const [, stored] of this.copiesOf(inode)) {
        size -= Math.min(stored.size, writtenPages.size * BLOCK + Math.max(0, stored.size - firstNew * BLOCK));
      }
    }
    return size;
  }

  /** Runs a save that adds the unsaved changes to the log. If it fails, the catalog is as it was. */
  async whileAppending(save: () => Promise<void>): Promise<void> {
    await this.tentatively(async () => {
      await save();
      this.unsaved.clear();
      this.freed.clear();
      this.#undo = [];
    });
  }

  /** Runs `work`, and then takes back what it entered. */
  async tentatively(work: () => Promise<void>): Promise<void> {
    this.#undo = [];
    try {
      await work();
    } finally {
      for (const [scope, inode, stored] of this.#undo.reverse()) this.#set(scope, inode, stored);
      this.#undo = undefined;
    }
  }

  /** Gives each mount and volume a scope, drops those that have gone, and returns the mounts that came or went. */
  #takeMounts(mounts: SnapshotMount[]): SnapshotMount[] {
    const current = new Map<string | number, SnapshotMount>();
    for (const mount of mounts) current.set(mount.key, mount).set(mount.device, mount);
    const changed = [
      ...this.#mounts.filter(({ key }) => !current.has(key)),
      ...mounts.filter(({ key }) => !this.#scopes.has(key)),
    ];
    for (const key of this.#scopes.keys()) if (!current.has(key)) this.#scopes.delete(key);
    for (const [key, mount] of current)
      this.#scopes.set(key, { inodes: new Map(), size: 0, ...this.#scopes.get(key), mount });
    // A dropped scope's inodes may be freed and their addresses reused without a change record, so forget their
    // changes.
    if (changed.length > 0) for (const inode of this.unsaved.keys()) if (!this.#has(inode)) this.unsaved.delete(inode);
    this.#mounts = mounts;
    return changed;
  }

  #note({ inode, isDirectory, firstNew, writtenPages, removedEntries }: Change): void {
    const unsaved = this.#unsavedOf(inode, isDirectory);
    if (!unsaved) return;
    unsaved.firstNew = Math.min(unsaved.firstNew, firstNew);
    for (const page of writtenPages) unsaved.writtenPages.add(page);
    for (const { cookie, name } of removedEntries) if (cookie < unsaved.firstNew) unsaved.entries.set(cookie, name);
  }

  /** Returns nothing for an inode that is not stored. A save writes such an inode whole, when an entry leads to it. */
  #unsavedOf(inode: Pointer, isDirectory: boolean): Unsaved | undefined {
    if (!this.unsaved.has(inode) && this.#has(inode)) {
      this.unsaved.set(inode, { isDirectory, firstNew: Infinity, writtenPages: new Set(), entries: new Map() });
    }
    return this.unsaved.get(inode);
  }

  #has(inode: Pointer): boolean {
    return !this.copiesOf(inode).next().done;
  }

  #forget(inode: Pointer): void {
    this.unsaved.delete(inode);
    for (const [, { id }] of this.copiesOf(inode)) this.freed.add(id);
    for (const scope of this.#scopes.values()) this.#set(scope, inode, undefined);
  }

  #set(scope: Scope, inode: Pointer, stored: Stored | undefined): void {
    const { inodes } = scope;
    scope.size += (stored?.size ?? 0) - (inodes.get(inode)?.size ?? 0);
    if (stored) inodes.set(inode, stored);
    else inodes.delete(inode);
  }

  #scopeOf({ mount }: SnapshotFile, type: { mode: number }): Scope {
    return this.#scopes.get(isDirectory(type) ? mount.key : mount.device)!;
  }
}
