import fs from "node:fs";
import { hasCode } from "../../base/errors.js";
import type { Backend } from "../node-fs/backend.js";
import { NodeFsFile } from "../node-fs/file.js";
import { releaseOnce } from "../release.js";
import { closer, offsetOf, through } from "./proc.js";

const { O_APPEND } = fs.constants;

/** An open file on Linux. It appends with O_APPEND, so that it overwrites nothing that another process is appending. */
export class HeldFile extends NodeFsFile {
  /** Where the last `append` ended. Undefined while only the descriptor's offset says so. */
  private end: number | undefined = 0;

  constructor(
    backend: Backend,
    fd: number,
    private flags: number,
  ) {
    super(backend, fd, closer(fd));
  }

  override write(bytes: Uint8Array, position: number, appending = false): number {
    // Without O_APPEND, writing at `position` is still right unless another process appends at the same moment.
    this.setAppending(appending);
    return super.write(bytes, position);
  }

  append(bytes: Uint8Array): number | undefined {
    if (!this.setAppending(true)) return undefined;
    // This is the only call that uses the descriptor's own offset.
    const count = fs.writeSync(this.fd, bytes, 0, bytes.length, null);
    this.end = undefined;
    return count;
  }

  endOfAppend(): number {
    try {
      return (this.end ??= offsetOf(this.fd));
    } catch {
      // The process has no descriptor to spare. The size is the same, unless the file has changed since.
      return (this.end = Number(this.stat().size));
    }
  }

  /** Node has no fcntl, so the file is opened again. Returns false if that is needed for appending and is refused. */
  private setAppending(appending: boolean): boolean {
    if (appending === Boolean(this.flags & O_APPEND)) return true;
    // The offset goes with the old descriptor.
    this.endOfAppend();
    try {
      this.fd = this.backend.fs.openSync(through(this.fd), this.flags ^ O_APPEND) as number;
    } catch (error) {
      if (appending && hasCode(error, "EACCES", "EMFILE", "ENFILE", "ENOENT", "ESTALE")) return false;
      throw error;
    }
    const closeOld = this.close;
    this.flags ^= O_APPEND;
    this.close = releaseOnce(closer(this.fd));
    closeOld();
    return true;
  }
}
