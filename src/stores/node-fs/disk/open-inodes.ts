// A disk that keeps a deleted file until it is closed still counts the file's hidden name in nlink. This module tracks
// what is open on such disks, in all stores of the process, and corrects the link counts to what Linux would report.

import { isDirectory } from "../../../base/modes.js";
import { identityOf, type Identified } from "../../common/attributes.js";
import type { StoreAttributes } from "../../contract.js";
import { releaseOnce } from "../../common/release.js";

const byIdentity = new Map<string, OpenInode>();

export class OpenInode {
  readonly afterLastClose: (() => void)[] = [];
  #handles = 0;
  #isDeleted = false;
  /** The link count that the last change should have left. The next `stat` shows whether the disk counts more. */
  #expectedLinks: number | undefined;
  /** Set while the disk counts hidden names too. Their number varies: ntfs-3g may keep one for each handle. */
  #visibleLinks: number | undefined;

  private constructor(private readonly identity: string) {}

  static find(inode: Identified): OpenInode | undefined {
    return byIdentity.size ? byIdentity.get(identityOf(inode)) : undefined;
  }

  /** Counts one more handle on `inode`. Also returns what to call when that handle closes. */
  static hold(inode: Identified): [OpenInode, () => void] {
    const open = OpenInode.find(inode) ?? new OpenInode(identityOf(inode));
    byIdentity.set(open.identity, open);
    open.#handles++;
    return [open, releaseOnce(() => open.#release())];
  }

  /** `before` describes the inode as it was before the change. */
  lostName(before: StoreAttributes): void {
    this.#isDeleted = isDirectory(before) || before.nlink <= 1;
    this.#expectedLinks = before.nlink - 1;
    // A directory is held only by its path, so the disk may reuse its inode number at once.
    if (isDirectory(before)) this.#unlist();
  }

  /** ntfs-3g renames by linking and unlinking, and so keeps a hidden name for an open file that is only moved. */
  moved(before: StoreAttributes): void {
    if (!isDirectory(before)) this.#expectedLinks = before.nlink;
  }

  gainedName(): void {
    if (this.#expectedLinks !== undefined) this.#expectedLinks++;
    if (this.#visibleLinks !== undefined) this.#visibleLinks++;
  }

  correct(attributes: StoreAttributes): StoreAttributes {
    if (this.#isDeleted) return { ...attributes, nlink: 0 };
    const expected = this.#expectedLinks;
    if (expected !== undefined && (attributes.nlink > expected || this.#visibleLinks)) this.#visibleLinks = expected;
    this.#expectedLinks = undefined;
    return this.#visibleLinks ? { ...attributes, nlink: Math.min(attributes.nlink, this.#visibleLinks) } : attributes;
  }

  #release(): void {
    if (--this.#handles > 0) return;
    this.#unlist();
    for (const action of this.afterLastClose) action();
  }

  #unlist(): void {
    if (byIdentity.get(this.identity) === this) byIdentity.delete(this.identity);
  }
}
