import { LONG_TARGET } from "../../../assembly/abi/core.js";
import { isDirectory, PERMISSIONS } from "../../base/modes.js";
import type { Store, StoreAttributes, StoreChanges } from "../contract.js";
import { identityOf, inventIno } from "../attributes.js";
import { Account } from "./account.js";
import { InodeTable } from "./inode-table.js";
import { Inode } from "./inode.js";

export const now = (): bigint => BigInt(Date.now()) * 1_000_000n;

const blocksOfTarget = ({ target, attributes }: Inode) => (target && attributes.size >= LONG_TARGET ? 1 : 0);

/**
 * The changes that an overlay holds. What is new is charged to the quota. A record that something in the lower store
 * was deleted, moved or given other attributes is free, so that deleting always works: the lower store bounds those.
 */
export class Layer {
  readonly account = new Account();

  constructor(readonly table: InodeTable) {}

  /** What the guest sees at `name`. `directory` must be open. */
  lookup(directory: Inode, name: string): Inode | undefined {
    const entry = directory.entries.get(name);
    if (!entry) return this.table.lookup(directory, name);
    if (entry.inode && !entry.inode.baseline) {
      const found = directory.lowerDirectory?.lookup(name);
      if (found && identityOf(found) === entry.inode.identity) entry.inode.refresh(found);
    }
    return entry.inode;
  }

  stat(inode: Inode): StoreAttributes {
    if (!inode.baseline && inode.lower) inode.refresh(inode.lower.stat());
    return inode.attributes;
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
    const time = now();
    const nlink = isDirectory(attributes) ? 2 : 1;
    const inode = new Inode({ ...attributes, ino: inventIno(), nlink, atimeNs: time, mtimeNs: time, ctimeNs: time });
    inode.target = target;
    this.account.charge(blocksOfTarget(inode), 1);
    inode.charged = 1;
    this.update(inode, {});
    return inode;
  }

  /** Every change to an inode comes through here. */
  update(inode: Inode, attributes: Partial<StoreAttributes>): void {
    inode.baseline ??= inode.attributes;
    if (!inode.isDeleted) this.#pin(inode);
    inode.attributes = { ...inode.attributes, ctimeNs: now(), ...attributes };
  }

  edit(inode: Inode, changes: StoreChanges): void {
    const given: StoreChanges = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
    const { mode } = this.stat(inode);
    this.update(inode, { ...given, mode: (mode & ~PERMISSIONS) | (given.mode ?? mode) });
    inode.edits = { ...inode.edits, ...given };
  }

  /** Puts `inode` at `name` in place of `previous`, which has been updated already. Either may be absent. */
  enter(directory: Inode, name: string, previous: Inode | undefined, inode: Inode | undefined): void {
    const { nlink } = this.stat(directory);
    const subdirectories = (entry?: Inode) => (entry && isDirectory(entry.attributes) ? 1 : 0);
    // Some filesystems give every directory one link.
    const links = nlink < 2 ? nlink : Math.max(2, nlink + subdirectories(inode) - subdirectories(previous));
    this.update(directory, { mtimeNs: now(), nlink: links });
    if (inode && isDirectory(inode.attributes)) inode.parent = directory;
    const { original } = directory.entries.get(name) ?? { original: previous };
    if (inode || original) directory.entries.set(name, { inode, original });
    else directory.entries.delete(name);
  }

  addLink(inode: Inode): void {
    this.account.charge(0, 1);
    inode.charged++;
    this.update(inode, { nlink: inode.attributes.nlink + 1 });
  }

  dropLink(inode: Inode): void {
    const nlink = isDirectory(inode.attributes) ? 0 : inode.attributes.nlink - 1;
    this.update(inode, { nlink });
    if (nlink > 0 && inode.charged > (inode.identity ? 0 : 1)) {
      inode.charged--;
      this.account.charge(0, -1);
    }
    if (nlink === 0 && !inode.identity) this.#unpin(inode);
    this.#freeIfGone(inode);
  }

  /** Makes the overlay show the lower store as it is. An open file that this store lacks lives on as a deleted one. */
  reset(): void {
    const inodes = [...this.table.held];
    for (const inode of inodes) {
      inode.entries.clear();
      inode.parent = undefined;
      if (inode.identity) {
        this.#free(inode);
        if (inode.isDeleted && inode.baseline) inode.attributes = { ...inode.attributes, nlink: inode.baseline.nlink };
        inode.baseline = inode.edits = undefined;
      } else {
        inode.attributes = { ...inode.attributes, nlink: 0 };
        // The core keeps directories open after its walks, and those must not go on counting.
        if (!inode.opens || isDirectory(inode.attributes)) this.#free(inode);
      }
      this.#unpin(inode);
    }
    for (const inode of inodes) {
      try {
        if (inode.opens) this.table.attach(inode);
      } catch {
        // Reading it then gives ESTALE.
      }
    }
  }

  /** An independent copy of the changes, over `lower`, with nothing open. */
  copy(lower: Store): Layer {
    const layer = new Layer(new InodeTable(lower, new Map(this.table.renumbered)));
    const copies = new Map<Inode | undefined, Inode>();
    for (const inode of this.table.held)
      if (inode.pinned) copies.set(inode, new Inode(inode.attributes, inode.identity));
    for (const [inode, copy] of copies as Map<Inode, Inode>) {
      const { origin, baseline, edits } = inode;
      Object.assign(copy, { baseline, edits, parent: copies.get(inode.parent) });
      if (origin) copy.origin = { directory: copies.get(origin.directory)!, name: origin.name };
      for (const [name, entry] of inode.entries) {
        copy.entries.set(name, { inode: copies.get(entry.inode), original: copies.get(entry.original) });
      }
      if (inode.isDeleted) continue;
      Object.assign(copy, {
        target: inode.target,
        charged: inode.charged,
        contents: inode.contents?.copy(layer.account),
      });
      layer.account.charge(blocksOfTarget(copy), copy.charged);
    }
    for (const copy of copies.values()) {
      copy.pinned = true;
      layer.table.hold(copy);
    }
    layer.table.root = copies.get(this.table.root);
    return layer;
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
    if (inode.isDeleted && inode.opens === 0) this.#free(inode);
  }

  #free(inode: Inode): void {
    inode.contents?.truncate(0);
    this.account.charge(-blocksOfTarget(inode), -inode.charged);
    inode.contents = inode.target = undefined;
    inode.charged = 0;
  }
}
