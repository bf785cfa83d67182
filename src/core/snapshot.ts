// The in-memory tree as it was at one moment, which stays readable while the files go on changing. The core keeps the
// old state of whatever changes meanwhile: see assembly/objects/tracker.ts.

import * as abi from "../../assembly/abi/core.js";
import { EXDEV } from "../../assembly/abi/errno.js";
import * as result from "../../assembly/abi/snapshot.js";
import { errnoError, errnoName } from "../base/errors.js";
import { isDirectory } from "../base/modes.js";
import { isCannotWait } from "../base/promises.js";
import type { Pointer, Result } from "./calls.js";
import type { Core } from "./core.js";
import { type Path, Task } from "./task.js";

export interface SnapshotMount {
  /** The same in two snapshots if the mount shows the same files at the same place in both. */
  key: string;
  device: number;
  root: Pointer;
  /** The directory that holds the mount point and the cookie of that entry, or zeros for a mount on `/`. */
  directory: Pointer;
  cookie: number;
  /** The mounts on this one, by `placeOf` their mount point. */
  children: Map<string, SnapshotMount>;
}

/** A file of any type. No two files that exist at the same time have the same `inode`. */
export interface SnapshotFile {
  inode: Pointer;
  mount: SnapshotMount;
}

export interface SnapshotEntry extends SnapshotFile {
  name: string;
  /** Tells the entries of one directory apart. A later entry has a higher cookie. */
  cookie: number;
}

/** What a save keeps of an inode, apart from its pages and entries. */
export interface Attributes {
  mode: number;
  uid: number;
  gid: number;
  rdev: number;
  /** `FS_IMMUTABLE_FL` and the other inode flags. */
  flags: number;
  atimeNs: bigint;
  mtimeNs: bigint;
  /** 0 for anything but a regular file or a symlink. */
  size: bigint;
}

/** Adjacent pages of a file that are not a hole. */
export interface Run {
  first: number;
  count: number;
}

/** How one inode differs from what it was when the change list began. */
export interface Change {
  inode: Pointer;
  isDirectory: boolean;
  freed: boolean;
  /** The pages of a file from this one on, or the entries of a directory from this cookie on, are all new. */
  firstNew: number;
  /** The pages before `firstNew` that were written to. */
  writtenPages: number[];
  /** The entries before `firstNew` that were removed or replaced. */
  removedEntries: { cookie: number; name: string }[];
}

/** Records which inodes, pages and entries change, until a snapshot takes over the list. */
export class ChangeList {
  readonly address: Pointer;
  readonly #task: Task;

  constructor(core: Core) {
    this.#task = new Task(core, { name: "save", maxOpenFiles: 0 });
    this.address = this.#task.enter().beginChangeList();
    if (this.address) return;
    this.close();
    throw errnoError("ENOMEM");
  }

  close(): void {
    this.#task.exit();
  }
}

/** Ends the snapshots of streams that were dropped without being read to the end or cancelled. */
const abandoned = new FinalizationRegistry((task: Task) => {
  try {
    task.exit();
  } catch {
    // The filesystem can no longer be used, so there is nothing to free.
  }
});

/** Mounted stores are left out: where one is mounted, the snapshot has the directory beneath it. */
export class Snapshot {
  /** The directory at the path that was given. */
  readonly top: SnapshotFile;
  readonly mounts: SnapshotMount[];
  readonly #core: Core;
  readonly #task: Task;
  readonly #address: Pointer;
  /** The name of the public function, for errors. */
  readonly #callee: string;

  /** Takes over the changes in `list`, which begins again from this moment. */
  constructor(core: Core, callee: string, path: Path, list?: ChangeList) {
    this.#core = core;
    this.#callee = callee;
    const task = (this.#task = new Task(core, { name: "save", maxOpenFiles: 0 }));
    const error = task.enter().takeSnapshot(task.path(path), list?.address ?? 0);
    if (error) {
      const isOnStore = error === -EXDEV || isCannotWait(core.stores.failure?.thrown);
      task.exit();
      const text = typeof path === "string" ? path : undefined;
      if (!isOnStore) throw errnoError(errnoName(-error), callee, text);
      throw errnoError("EINVAL", callee, text, undefined, "it is on a mounted store, and only memory is saved");
    }
    this.#address = this.#number(result.TAKEN_SNAPSHOT);
    const [mountId, inode] = [this.#number(result.TAKEN_MOUNT), this.#number(result.TAKEN_INODE)];
    const mounts = this.#readMounts();
    this.mounts = [...mounts.values()];
    this.top = { inode, mount: mounts.get(mountId)! };
    abandoned.register(this, task, this);
  }

  /** Frees the old state that the core has kept. */
  close(): void {
    abandoned.unregister(this);
    this.#task.exit();
  }

  /** `pages` counts the pages of a regular file that are not holes. */
  stat({ inode }: SnapshotFile): Attributes & { nlink: number; pages: number } {
    const flags = this.#check(this.#task.enter().statSnapshot(this.#address, inode));
    const { data } = this.#core.view;
    const stat = this.#core.buffers + abi.STAT;
    return {
      mode: data.getUint32(stat + abi.STAT_MODE, true),
      uid: data.getUint32(stat + abi.STAT_UID, true),
      gid: data.getUint32(stat + abi.STAT_GID, true),
      rdev: data.getUint32(stat + abi.STAT_RDEV, true),
      flags,
      atimeNs: data.getBigInt64(stat + abi.STAT_ATIME, true),
      mtimeNs: data.getBigInt64(stat + abi.STAT_MTIME, true),
      size: data.getBigInt64(stat + abi.STAT_SIZE, true),
      nlink: data.getUint32(stat + abi.STAT_NLINK, true),
      pages: data.getUint32(stat + abi.STAT_BLOCKS, true),
    };
  }

  entryAt(directory: SnapshotFile, cookie: number): SnapshotEntry | undefined {
    return this.#findEntry(directory, cookie, cookie + 1);
  }

  /** The directory's entries from the cookie `from` on. */
  *entries(directory: SnapshotFile, from: number = 0): Generator<SnapshotEntry> {
    for (let entry; (entry = this.#findEntry(directory, from, Number.MAX_SAFE_INTEGER)); from = entry.cookie + 1)
      yield entry;
  }

  /** The runs of a regular file from the page `from` on. A run of more than `most` pages comes in parts. */
  *runs({ inode }: SnapshotFile, from: number = 0, most: number = abi.LARGEST_COUNT): Generator<Run> {
    for (let count; (count = this.#check(this.#task.enter().nextSnapshotRun(this.#address, inode, from, most)));) {
      const first = this.#number(result.RUN_FIRST_PAGE);
      from = first + count;
      yield { first, count };
    }
  }

  /** Fills `buffer` with a regular file's bytes, from the start of the page `first`. */
  read({ inode }: SnapshotFile, first: number, buffer: Uint8Array): void {
    const calls = this.#task.enter();
    this.#core.lent = buffer;
    this.#check(this.#core.giveBack(calls.readSnapshot(this.#address, inode, first, 0, buffer.length)));
  }

  readLink({ inode }: SnapshotFile): string {
    const length = this.#check(this.#task.enter().readSnapshotLink(this.#address, inode));
    return this.#core.text(this.#core.buffers + abi.SCRATCH, length);
  }

  /** False if the change list that was given ran out of memory, so that `changes` would miss some. */
  get hasAllChanges(): boolean {
    return this.#task.enter().hasAllChanges(this.#address) !== 0;
  }

  /** What was in the change list that was given. Inodes that were made after the list began are not in it. */
  *changes(): Generator<Change> {
    for (let cursor = 0; (cursor = this.#task.enter().nextChange(this.#address, cursor));) {
      const change: Change = {
        inode: this.#number(result.CHANGE_INODE),
        isDirectory: isDirectory({ mode: this.#number(result.CHANGE_MODE) }),
        freed: this.#number(result.CHANGE_FREED) !== 0,
        firstNew: this.#number(result.CHANGE_FIRST_NEW),
        writtenPages: [],
        removedEntries: [],
      };
      if (!change.freed && change.isDirectory) this.#readRemovedEntries(cursor, change);
      else if (!change.freed) this.#readWrittenPages(cursor, change);
      yield change;
    }
  }

  /** The directory's first entry with a cookie in the range. An entry that is a mount point gives the mounted file. */
  #findEntry(directory: SnapshotFile, from: number, to: number): SnapshotEntry | undefined {
    const length = this.#check(this.#task.enter().nextSnapshotEntry(this.#address, directory.inode, from, to));
    if (length === 0) return undefined;
    const { cookie, name } = this.#readName(length);
    const entry = { name, cookie, inode: this.#number(result.NAME_INODE), mount: directory.mount };
    if (entry.mount.children.size === 0) return entry;
    let cover = entry.mount.children.get(placeOf(directory.inode, cookie));
    for (; cover; cover = cover.children.get(placeOf(0, 0))) Object.assign(entry, { inode: cover.root, mount: cover });
    return entry;
  }

  #readRemovedEntries(cursor: Pointer, { removedEntries }: Change): void {
    for (let from = 0, length; (length = this.#task.enter().nextRemovedEntry(cursor, from));) {
      const entry = this.#readName(length);
      removedEntries.push(entry);
      from = entry.cookie + 1;
    }
  }

  #readWrittenPages(cursor: Pointer, { writtenPages }: Change): void {
    for (let page = -1; (page = this.#task.enter().nextWrittenPage(cursor, page + 1)) >= 0;) writtenPages.push(page);
  }

  #readMounts(): Map<number, SnapshotMount> {
    const mounts = new Map<number, SnapshotMount>();
    for (let cursor = 0; (cursor = this.#task.enter().nextSnapshotMount(this.#address, cursor));) {
      const parent = mounts.get(this.#number(result.MOUNT_PARENT_ID));
      const [device, root] = [this.#number(result.MOUNT_DEVICE), this.#number(result.MOUNT_ROOT)];
      const place = placeOf(this.#number(result.MOUNT_DIRECTORY), this.#number(result.MOUNT_COOKIE));
      // A mount on the root of another mount covers the same entry as that mount does.
      const isStacked = parent && place === placeOf(0, 0);
      const mount: SnapshotMount = {
        key: `${parent?.key ?? ""}/${place}=${device}:${this.#number(result.MOUNT_ROOT_INO)}`,
        device,
        root,
        directory: isStacked ? parent.directory : this.#number(result.MOUNT_DIRECTORY),
        cookie: isStacked ? parent.cookie : this.#number(result.MOUNT_COOKIE),
        children: new Map(),
      };
      parent?.children.set(place, mount);
      mounts.set(this.#number(result.MOUNT_ID), mount);
    }
    return mounts;
  }

  #readName(length: number): { cookie: number; name: string } {
    const name = this.#core.text(this.#core.buffers + abi.SCRATCH + result.NAME_BYTES, length);
    return { cookie: this.#number(result.NAME_COOKIE), name };
  }

  #number(field: number): number {
    return this.#core.view.data.getFloat64(this.#core.buffers + abi.SCRATCH + field, true);
  }

  #check(outcome: Result): number {
    if (outcome >= 0) return outcome;
    const reason = "there was no room to keep the old state of the files that changed meanwhile";
    throw errnoError("ENOMEM", this.#callee, undefined, undefined, reason);
  }
}

function placeOf(directory: Pointer, cookie: number): string {
  return `${directory}:${cookie}`;
}
