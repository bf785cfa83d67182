import type { SetToNow } from "../../io/file-times.js";
import type { StoreAttributes, StoreChanges, StoreFile } from "../contract.js";
import { releaseOnce } from "../common/release.js";
import type { Backend } from "./backend.js";
import { OpenInode } from "./disk/open-inodes.js";

/** A regular file, held by a descriptor. */
export class NodeFsFile implements StoreFile {
  /** Closes the descriptor. */
  protected release: () => void;
  /** Set by `trackLinks`. */
  protected inode?: OpenInode;
  private releaseInode?: () => void;

  constructor(
    protected readonly backend: Backend,
    protected fd: number,
    release: () => void,
  ) {
    this.release = releaseOnce(release);
    // Applying must know beforehand whether it could take a write back.
    if (!backend.fs.ftruncateSync) Object.assign(this, { truncate: undefined });
  }

  /** Corrects the link count from now on, for a disk that keeps a deleted file under a hidden name. */
  trackLinks(): void {
    [this.inode, this.releaseInode] = OpenInode.hold(this.stat());
  }

  stat(): StoreAttributes {
    const attributes = this.backend.fstat(this.fd);
    return this.inode?.correct(attributes) ?? attributes;
  }

  read(buffer: Uint8Array, position: number): number {
    return this.backend.fs.readSync(this.fd, buffer, 0, buffer.length, position) as number;
  }

  write(bytes: Uint8Array, position: number, _appending?: boolean): number {
    return this.backend.call("writeSync", this.fd, bytes, 0, bytes.length, position) as number;
  }

  truncate(size: number): void {
    this.backend.call("ftruncateSync", this.fd, size);
  }

  sync(): void {
    if (this.backend.fs.fsyncSync) this.backend.call("fsyncSync", this.fd);
  }

  setAttributes(changes: StoreChanges, now?: SetToNow): void {
    const { backend, fd } = this;
    const setters = {
      stat: () => backend.fstat(fd),
      chown: (uid: number, gid: number) => backend.call("fchownSync", fd, uid, gid),
      chmod: (mode: number) => backend.call("fchmodSync", fd, mode),
      utimes: (...times: unknown[]) => backend.call("futimesSync", fd, ...times),
    };
    backend.change(setters, changes, now);
  }

  close(): void {
    try {
      this.release();
    } finally {
      this.releaseInode?.();
    }
  }
}
