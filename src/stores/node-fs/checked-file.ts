import { hasCode } from "../../base/errors.js";
import type { StoreAttributes, StoreChanges } from "../contract.js";
import type { CheckedTree, Place } from "./checked-tree.js";
import { NodeFsFile } from "./file.js";
import type { SetToNow } from "./times.js";

/** An open file of a store that works by paths. */
export class CheckedFile extends NodeFsFile {
  constructor(
    private readonly tree: CheckedTree,
    private readonly place: Place & { fd: number },
    private readonly writable: boolean,
  ) {
    super(tree.backend, place.fd, tree.track(place));
  }

  /** Keeps the identity that `lookup` gave. The file may have been renumbered, and Windows's two `dev`s can differ. */
  override stat(): StoreAttributes {
    const { dev, ino } = this.place.lastSeen;
    return Object.assign(super.stat(), { dev, ino });
  }

  override sync(): void {
    // Windows refuses to flush through a descriptor that cannot write.
    if (this.writable || !this.backend.dialect.isWindows) return super.sync();
    if (!this.tree.isInPlace(this.place) || !(this.place.lastSeen.mode & 0o200)) return;
    this.backend.sync(this.place.path!);
  }

  override setAttributes(changes: StoreChanges, now?: SetToNow): void {
    try {
      super.setAttributes(changes, now);
    } catch (error) {
      // Node's permission model allows these changes only by path. So does Windows, if the descriptor cannot write.
      if (!hasCode(error, "EACCES") || !this.tree.isInPlace(this.place)) throw error;
      this.tree.setAttributes(this.place, changes, now);
    }
  }
}
