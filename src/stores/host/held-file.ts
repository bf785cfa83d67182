import fs from "node:fs";
import { hasCode } from "../../base/errors.js";
import type { Backend } from "../node-fs/backend.js";
import { NodeFsFile } from "../node-fs/file.js";
import { releaseOnce } from "../common/release.js";
import type { Shortcuts } from "../common/shortcuts.js";
import { closer, offsetOf, through } from "./proc.js";

const { O_APPEND } = fs.constants;

/** An open file on Linux. It appends with O_APPEND, so that it overwrites nothing that another process is appending. */
export class HeldFile extends NodeFsFile implements Shortcuts {
  /** Where the last `append` ended. 0 if there was none, and undefined until it has been read from the descriptor. */
  private end: number | undefined = 0;

  constructor(
    backend: Backend,
    fd: number,
    private flags: number,
  ) {
    super(backend, fd, closer(fd));
  }

  get descriptor(): number {
    return this.fd;
  }

  override write(bytes: Uint8Array, position: number, appending = false): number {
    // Without O_APPEND, writing at `position` is still right unless another process appends at the same moment.
    this.setAppending(appending);
    return super.write(bytes, position);
  }

  append(bytes: Uint8Array): number | undefined {
    // On NFS and FUSE, whose files have an `inode`, the end is asked for as usual.
    if (this.inode || !this.setAppending(true)) return undefined;
    // This is the only call that uses the descriptor's own offset.
    const count = fs.writeSync(this.fd, bytes, 0, bytes.length, null);
    this.end = undefined;
    return count;
  }

  endOfAppend(): number {
    // Another thread has appended, through a handle of its own.
    if (this.end === 0) return Number(this.stat().size);
    try {
      return (this.end ??= offsetOf(this.fd));
    } catch {
      // Reading /proc needs a free descriptor, and there is none. The size is the same, unless the file has changed
      // since.
      return (this.end = Number(this.stat().size));
    }
  }

  /**
   * Switches O_APPEND on or off by reopening the file, since Node has no fcntl. Returns false if it could not be
   * switched on.
   */
  private setAppending(appending: boolean): boolean {
    if (appending === Boolean(this.flags & O_APPEND)) return true;
    // Reads the old descriptor's offset now, since closing the descriptor loses it.
    if (this.end === undefined) this.endOfAppend();
    try {
      this.fd = this.backend.fs.openSync(through(this.fd), this.flags ^ O_APPEND) as number;
    } catch (error) {
      if (appending && hasCode(error, "EACCES", "EMFILE", "ENFILE", "ENOENT", "ESTALE")) return false;
      throw error;
    }
    const closeOld = this.release;
    this.flags ^= O_APPEND;
    this.release = releaseOnce(closer(this.fd));
    closeOld();
    return true;
  }
}
