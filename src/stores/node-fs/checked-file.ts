import { hasCode } from "../../base/errors.js";
import type { SetToNow } from "../../io/file-times.js";
import type { StoreAttributes, StoreChanges } from "../contract.js";
import type { CheckedTree, Place } from "./checked-tree.js";
import { NodeFsFile } from "./file.js";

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

  /** Appends with O_APPEND while the file has its name, so as to overwrite nothing that another process appends. */
  override write(bytes: Uint8Array, position: number, appending = false): number {
    const fd = appending ? this.openForAppending() : undefined;
    if (fd === undefined) return super.write(bytes, position);
    try {
      return this.backend.call("writeSync", fd, bytes, 0, bytes.length, null) as number;
    } finally {
      this.backend.fs.closeSync(fd);
    }
  }

  private openForAppending(): number | undefined {
    const { backend, tree, place } = this;
    const { appendFlags } = backend.dialect;
    let fd: number | undefined;
    try {
      if (appendFlags === undefined || !tree.isInPlace(place)) return undefined;
      fd = backend.fs.openSync(backend.encode(place.path!), appendFlags) as number;
      if (tree.isNumberOf(place.lastSeen, fd)) return fd;
    } catch {
      // Writing at the known end is still right unless another process appends at the same moment.
    }
    if (fd !== undefined) backend.fs.closeSync(fd);
    return undefined;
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
