import type { StoreAttributes, StoreChanges, StoreFile } from "../contract.js";
import type { Backend } from "./backend.js";
import { releaseOnce } from "../release.js";

/** A regular file, held by a descriptor. */
export class NodeFsFile implements StoreFile {
  close: () => void;

  constructor(
    private readonly backend: Backend,
    protected fd: number,
    release: () => void,
    /** Where the backend hands an open file's number to its successor, the number that it had when it was opened. */
    private readonly ino?: number | bigint,
  ) {
    this.close = releaseOnce(release);
  }

  stat(): StoreAttributes {
    const attributes = this.backend.fstat(this.fd);
    attributes.ino = this.ino ?? attributes.ino;
    return attributes;
  }

  read(buffer: Uint8Array, position: number): number {
    return this.backend.fs.readSync(this.fd, buffer, 0, buffer.length, position) as number;
  }

  write(bytes: Uint8Array, position: number): number {
    return this.backend.call("writeSync", this.fd, bytes, 0, bytes.length, position) as number;
  }

  truncate(size: number): void {
    this.backend.call("ftruncateSync", this.fd, size);
  }

  sync(): void {
    this.backend.fs.fsyncSync?.(this.fd);
  }

  setAttributes(changes: StoreChanges): void {
    const { backend, fd } = this;
    backend.change(changes, {
      stat: () => this.stat(),
      chown: (uid, gid) => backend.call("fchownSync", fd, uid, gid),
      chmod: (mode) => backend.call("fchmodSync", fd, mode),
      utimes: (atime, mtime) => backend.call("futimesSync", fd, atime, mtime),
    });
  }
}
