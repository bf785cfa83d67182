import { LONG_TARGET } from "../../../assembly/abi/core.js";
import { isDirectory, PERMISSIONS } from "../../base/modes.js";
import { inventIno } from "../common/attributes.js";
import type { Routine } from "../common/routine.js";
import type { AsyncStore, StoreAttributes, StoreChanges } from "../contract.js";
import { Account } from "./account.js";
import { InodeTable } from "./inode-table.js";
import { Grave, Inode, type Origin } from "./inode.js";
import { Pages } from "./pages.js";
import { Readings } from "./readings.js";
import { Sightings } from "./sightings.js";
import { Turns } from "./turns.js";

/** What a name leads to in the guest's tree. */
export interface Slot {
  /** The key of the name's entry, if it has or gets one. */
  key: string;
  /** The name as the directory lists it. */
  spelling: string;
  inode: Inode | undefined;
}

export const blocksOfTarget = ({ target, size }: Inode): number => (target && size >= LONG_TARGET ? 1 : 0);

/** Keeps the link count of `directory` right when `after` takes the place of `before` in it. */
export function countSubdirectory(directory: Inode, before: Inode | undefined, after: Inode | undefined): void {
  const count = (inode?: Inode) => (inode && isDirectory(inode) ? 1 : 0);
  // Some filesystems give every directory one link.
  if (directory.nlink >= 2) directory.nlink = Math.max(2, directory.nlink + count(after) - count(before));
}

/**
 * The changes that an overlay holds. What is new is charged to the quota. Recording that a file of the lower store was
 * deleted, moved or given other attributes is free, so that deleting always works. The size of the lower store bounds
 * how many such records there can be.
 */
export class Layer {
  readonly account = new Account();
  readonly pages = new Pages(this.account);
  readonly turns = new Turns();
  readonly readings = new Readings();
  /** The new or changed files that the guest has read. Each gets its reading when it has been applied. */
  readonly readWhileChanged = new WeakSet<Inode>();

  readonly sightings: Sightings;

  constructor(readonly table: InodeTable) {
    this.sightings = new Sightings(table.lower, this.account, this.readings);
  }

  /** What the guest finds at `name`, which may be any spelling that the disk accepts. `directory` must be open. */
  resolve(directory: Inode, name: string): Slot {
    const { entries } = this.table.reattach(directory);
    let key = name;
    if (!entries.has(name)) {
      const found = this.table.ask(directory, name);
      this.sightings.check(directory, name, found);
      if (found) key = found.trueName ?? name;
      else if (this.table.ignoresCase) key = entries.findIgnoringCase(name) ?? name;
      if (!entries.has(key)) return { key, spelling: key, inode: found && this.#inodeFor(found, directory, key) };
    }
    const { inode, spelling = key } = entries.get(key)!;
    if (inode?.followsLower) {
      const found = directory.lowerDirectory?.lookup(key);
      if (found && this.table.isSameFile(inode, found)) inode.refresh(found);
    }
    return { key, spelling, inode };
  }

  stat(inode: Inode): StoreAttributes {
    if (inode.followsLower && inode.opened?.lower) {
      const [found, { origin }] = [inode.opened.lower.stat(), inode];
      inode.refresh(found);
      if (origin && !isDirectory(found)) this.sightings.check(origin.directory, origin.name, found);
    }
    return inode.attributes;
  }

  /** The guest has read the file at `origin`, which then was as `found`. */
  noteRead({ directory, name }: Origin, found: StoreAttributes, identity?: string): void {
    this.readings.note(directory, name, found, identity);
    this.sightings.check(directory, name, found);
  }

  close(inode: Inode): void {
    try {
      this.table.close(inode);
    } finally {
      this.#freeIfGone(inode);
    }
  }

  /** A new inode, with one link that the caller must enter in a directory. */
  create(attributes: Pick<StoreAttributes, "mode" | "uid" | "gid" | "size">, target?: string): Inode {
    const time = this.account.now();
    const nlink = isDirectory(attributes) ? 2 : 1;
    const inode = new Inode({ ...attributes, ino: inventIno(), nlink, atimeNs: time, mtimeNs: time, ctimeNs: time });
    inode.setBody(target);
    this.account.charge(blocksOfTarget(inode), 1);
    inode.charged = 1;
    this.#pin(inode);
    return inode;
  }

  /** Every change to an inode begins here. Moves its ctime, and gives that time. */
  touch(inode: Inode): bigint {
    if (inode.followsLower) inode.baseline = inode.attributes;
    if (!inode.isDeleted) this.#pin(inode);
    return (inode.ctimeNs = this.account.now());
  }

  edit(inode: Inode, changes: StoreChanges, now?: { atime: boolean; mtime: boolean }): void {
    const given: StoreChanges = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
    const { mode } = this.stat(inode);
    this.touch(inode);
    Object.assign(inode, given, { mode: (mode & ~PERMISSIONS) | (given.mode ?? mode) });
    const isTouch = now?.atime && now.mtime && Object.keys(given).length === 2 && (!inode.edits || inode.edits.isTouch);
    inode.edits = { ...inode.edits, ...given, isTouch };
  }

  /**
   * Puts `inode` in `slot`, spelled as `name`, or empties the slot. The caller has already called `touch` on the slot's
   * old inode, and `stat` on the directory before any change, since the lower store may fail or wait.
   */
  enter(directory: Inode, slot: Slot, inode?: Inode, name = slot.key): void {
    directory.mtimeNs = this.touch(directory);
    countSubdirectory(directory, slot.inode, inode);
    if (inode && isDirectory(inode)) inode.entries.parent = directory;
    const { original } = directory.entries.get(slot.key) ?? { original: slot.inode };
    if (!inode && original && this.#bury(directory, slot.key, original)) return;
    directory.entries.set(slot.key, name === slot.key ? { inode, original } : { inode, original, spelling: name });
  }

  /** Records that `name` in `directory` is another name of a file that was changed. */
  addOtherName(directory: Inode, name: string, inode: Inode): void {
    this.#pin(directory);
    directory.entries.set(name, { inode, original: inode });
  }

  addLink(inode: Inode): void {
    this.account.charge(0, 1);
    inode.charged++;
    this.touch(inode);
    inode.nlink++;
  }

  dropLink(inode: Inode): void {
    this.touch(inode);
    inode.nlink = isDirectory(inode) ? 0 : inode.nlink - 1;
    if (inode.nlink > 0 && inode.charged > (inode.identity ? 0 : 1)) {
      inode.charged--;
      this.account.charge(0, -1);
    }
    if (inode.isDeleted && !inode.identity) this.#unpin(inode);
    this.#freeIfGone(inode);
  }

  /** Forgets the changes, and what the guest had read of the files that they concern. */
  *drop(): Routine {
    for (const directory of this.table.held.filter(isDirectory)) {
      for (const [name, { original }] of directory.entries) this.readings.settle(directory, name, original);
    }
    this.reset();
    yield* this.table.reattachAll();
  }

  /** Makes `inodes` show the lower store as it is. An open file that this store lacks lives on as a deleted one. */
  reset(inodes: Inode[] = [...this.table.held]): void {
    for (const inode of inodes) {
      this.readWhileChanged.delete(inode);
      if (isDirectory(inode)) inode.setBody();
      if (inode.identity) {
        this.#free(inode);
        if (inode.isDeleted && inode.baseline) inode.nlink = inode.baseline.nlink;
        inode.baseline = inode.edits = undefined;
      } else {
        inode.nlink = 0;
        // The core keeps directories open after its walks, and those must stop counting against the quota.
        if (!inode.opened || isDirectory(inode)) this.#free(inode);
      }
      this.#unpin(inode);
    }
    for (const { opened } of inodes) if (opened && !opened.lower) opened.lacksLower = true;
  }

  /** An independent copy of the changes, over `lower`, with nothing open. */
  copy(lower: AsyncStore): Layer {
    const layer = new Layer(new InodeTable(lower, new Map(this.table.renumbered)));
    this.readings.copyTo(layer.readings);
    const pinned = this.table.held.filter((inode) => inode.pinned);
    const copies = new Map(pinned.map((inode) => [inode, new Inode(inode.attributes, inode.identity)]));
    // An inode rebuilt from a `Grave` is not held, so it is not in `copies`. It is rebuilt again for the copy.
    const fromGrave = ({ identity, baseline, origin }: Inode) =>
      new Grave(identity!, baseline!).exhume({ directory: copies.get(origin!.directory)!, name: origin!.name });
    const copyOf = (inode?: Inode) =>
      inode && (copies.get(inode) ?? (inode.holds ? undefined : inode.origin && fromGrave(inode)));
    for (const [inode, copy] of copies) {
      const { origin, baseline, edits } = inode;
      Object.assign(copy, { baseline, edits });
      if (this.readWhileChanged.has(inode)) layer.readWhileChanged.add(copy);
      if (origin) copy.origin = { directory: copies.get(origin.directory)!, name: origin.name };
      if (isDirectory(inode)) inode.entries.copyTo(copy.entries, copyOf);
      if (inode.isDeleted) continue;
      if (!isDirectory(inode)) copy.setBody(inode.target ?? inode.contents?.copy(layer.pages));
      copy.charged = inode.charged;
      layer.account.charge(blocksOfTarget(copy), copy.charged);
    }
    for (const copy of copies.values()) {
      copy.pinned = true;
      layer.table.hold(copy);
    }
    layer.table.root = this.table.root && copies.get(this.table.root);
    return layer;
  }

  #inodeFor(found: StoreAttributes, directory: Inode, name: string): Inode {
    const inode = this.table.inodeFor(found, { directory, name });
    // If a file was written to after losing the name it was opened by, its changes attach to the first other name that
    // is found.
    if (inode.pinned && !directory.isDeleted && inode.comesFrom(directory, name)) this.#pin(inode);
    return inode;
  }

  /** Keeps a grave in place of a deleted file's inode, if nothing else can refer to the inode. */
  #bury(directory: Inode, key: string, inode: Inode): boolean {
    const isSimple = inode.isDeleted && !inode.opened && !isDirectory(inode) && inode.baseline?.nlink === 1;
    if (!isSimple || !inode.comesFrom(directory, key)) return false;
    directory.entries.set(key, new Grave(inode.identity!, inode.baseline!));
    this.#unpin(inode);
    return true;
  }

  #pin(first: Inode): void {
    for (let inode: Inode | undefined = first; inode; inode = inode.origin?.directory) {
      if (inode.pinned && inode !== first) return;
      if (!inode.pinned) this.table.hold(inode);
      inode.pinned = true;
      const { origin } = inode;
      if (origin && !origin.directory.entries.has(origin.name)) {
        origin.directory.entries.set(origin.name, { inode, original: inode });
      }
    }
  }

  #unpin(inode: Inode): void {
    if (inode.pinned) this.table.release(inode);
    inode.pinned = false;
  }

  #freeIfGone(inode: Inode): void {
    if (inode.isDeleted && !inode.opened) this.#free(inode);
  }

  #free(inode: Inode): void {
    inode.contents?.truncate(0);
    this.account.charge(-blocksOfTarget(inode), -inode.charged);
    if (!isDirectory(inode)) inode.setBody();
    inode.charged = 0;
  }
}
