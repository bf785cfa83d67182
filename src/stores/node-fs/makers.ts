import { identityOf, type Identified } from "../attributes.js";
import type { StoreAttributes, StoreOwnership } from "../contract.js";
import { RecentMap } from "./recent-map.js";

/** Nothing tells us of a file that another program deletes, so the notes need a bound. */
const MOST_NOTES = 2 ** 17;

/**
 * Notes which guest user made each file. On the host every new file belongs to the host's user, but permission checks
 * and the sticky rule need the guest's. A file whose note has been forgotten shows its owner on the host.
 */
export class Makers {
  #own = new RecentMap<string, { uid: number; gid: number }>(MOST_NOTES);
  #sharedWith: Makers | undefined;

  get #keeper(): Makers {
    return this.#sharedWith ? this.#sharedWith.#keeper : this;
  }

  get isEmpty(): boolean {
    return this.#keeper.#own.size === 0;
  }

  note(made: StoreAttributes, { uid, gid }: StoreOwnership): void {
    this.#keeper.#own.set(identityOf(made), { uid, gid });
  }

  forget(inode: Identified): void {
    this.#keeper.#own.delete(identityOf(inode));
  }

  /** Puts the maker in place of the owner. */
  show(attributes: StoreAttributes): void {
    const maker = this.isEmpty ? undefined : this.#keeper.#own.get(identityOf(attributes));
    if (!maker) return;
    attributes.uid = maker.uid;
    attributes.gid = maker.gid;
  }

  /** Once a file or a whole tree has moved from one store to another, both need the same notes. */
  shareWith(other: Makers): void {
    const [ours, theirs] = [this.#keeper, other.#keeper];
    if (ours === theirs) return;
    for (const [identity, maker] of ours.#own.entries()) theirs.#own.set(identity, maker);
    ours.#own = theirs.#own;
    ours.#sharedWith = theirs;
  }
}
