import { RecentMap } from "../../base/recent-map.js";
import type { Identified } from "../common/attributes.js";
import type { StoreAttributes, StoreOwnership } from "../contract.js";

type Note = Pick<StoreAttributes, "dev" | "uid" | "gid">;

/** Bounds the notes. A note is never removed if another program deletes its file. */
const MOST_NOTES = 2 ** 17;

/**
 * Notes which guest user made each file. On the host every new file belongs to the host's user, but permission checks
 * and the sticky rule need the guest's. A file whose note has been forgotten shows its owner on the host.
 */
export class Makers {
  /** Tells this store's notes from another's, in any thread. */
  readonly id = Math.random().toString(36);
  /** By inode number alone, which is much quicker to look up than a whole identity. */
  #own = new RecentMap<Identified["ino"], Note[]>(MOST_NOTES);
  #sharedWith: Makers | undefined;

  get #keeper(): Makers {
    return this.#sharedWith ? this.#sharedWith.#keeper : this;
  }

  get notes(): RecentMap<Identified["ino"], Note[]> {
    return this.#keeper.#own;
  }

  get isEmpty(): boolean {
    return this.notes.size === 0;
  }

  note({ dev, ino }: Identified, { uid, gid }: Pick<StoreOwnership, "uid" | "gid">): void {
    this.notes.set(ino, [...this.#onOtherDisks({ dev, ino }), { dev, uid, gid }]);
  }

  forget(inode: Identified): void {
    const others = this.#onOtherDisks(inode);
    if (others.length) this.notes.set(inode.ino, others);
    else this.notes.delete(inode.ino);
  }

  /** Replaces the owner in `attributes` with the guest user who created the file. */
  show(attributes: StoreAttributes): void {
    if (this.isEmpty) return;
    const maker = this.notes.get(attributes.ino)?.find(({ dev }) => dev === attributes.dev);
    if (!maker) return;
    attributes.uid = maker.uid;
    attributes.gid = maker.gid;
  }

  /** Once a file or a whole tree has moved from one store to another, both need the same notes. */
  shareWith(other: Makers): void {
    const [ours, theirs] = [this.#keeper, other.#keeper];
    if (ours === theirs) return;
    for (const [ino, notes] of ours.#own.entries()) for (const note of notes) theirs.note({ dev: note.dev, ino }, note);
    theirs.#own.takeWatchersOf(ours.#own);
    ours.#own = theirs.#own;
    ours.#sharedWith = theirs;
  }

  #onOtherDisks({ dev, ino }: Identified): Note[] {
    return this.notes.get(ino)?.filter((note) => note.dev !== dev) ?? [];
  }
}
