// Host directories on Linux. Node has no openat, but /proc/self/fd/N/name is the same thing: the kernel jumps straight
// to the directory that descriptor N holds, wherever that is now, and looks up one name in it.

import fs from "node:fs";
import { errnoError, hasCode } from "../../base/errors.js";
import { isFile, isSymlink } from "../../base/modes.js";
import type { SetToNow } from "../../io/file-times.js";
import type { StoreAttributes, StoreChanges, StoreOwnership } from "../contract.js";
import type { Backend } from "../node-fs/backend.js";
import { NodeFsDirectory } from "../node-fs/directory.js";
import { closeAfter, closeOnError, releaseOnce } from "../common/release.js";
import { hostCalls } from "./calls.js";
import { HeldFile } from "./held-file.js";
import { closer, through } from "./proc.js";

const { O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_RDONLY, O_RDWR, O_WRONLY } = fs.constants;
/** Holds an inode without opening it, so that a FIFO or device notices nothing. `fs.constants` lacks it. */
const O_PATH = 0o10000000;

/** /proc uses these for invalid UTF-8 and for removed directories, so a match on such a path proves nothing. */
const AMBIGUOUS = /\ufffd| \(deleted\)$/;

type Access = { read: boolean; write: boolean };

export class HeldDirectory extends NodeFsDirectory {
  lastSeen: StoreAttributes;
  private readonly release: () => void;
  private path: string | undefined;
  /** Where the kernel last said that this directory is, with a slash at the end, and when. */
  private location = { prefix: "", time: 0 };
  /** The path that `leadsTo` last expected for this directory, kept so that the string is not built again. */
  private expected = { prefix: "", path: "", whole: "" };

  /** The path is the host's own, so symlinks in it are followed. */
  static open(backend: Backend, path: string): HeldDirectory {
    return new HeldDirectory(backend, open(backend, path, O_PATH | O_DIRECTORY));
  }

  private constructor(
    backend: Backend,
    private readonly fd: number,
  ) {
    super(backend);
    this.path = through(fd);
    this.release = releaseOnce(closer(fd));
    try {
      this.lastSeen = backend.fstat(fd);
    } catch (error) {
      this.release();
      throw error;
    }
  }

  self(): string {
    // Once closed, the number may belong to anything.
    if (!this.path) throw errnoError("EBADF");
    return this.path;
  }

  pathOf(name: string): string {
    return `${this.self()}/${name}`;
  }

  stat(): StoreAttributes {
    try {
      return (this.lastSeen = this.backend.fstat(this.fd));
    } catch (error) {
      // FUSE and NFS forget a directory once it is removed.
      if (!hasCode(error, "ENOENT", "ESTALE")) throw error;
      return { ...this.lastSeen, nlink: 0 };
    }
  }

  setAttributes(changes: StoreChanges, now?: SetToNow): void {
    const setters = {
      stat: () => this.stat(),
      chown: (uid: number, gid: number) => hostCalls.chownSync(this.self(), uid, gid),
      chmod: (mode: number) => hostCalls.chmodSync(this.self(), mode),
      utimes: (...times: unknown[]) => hostCalls.utimesSync(this.self(), ...times),
    };
    this.backend.change(setters, changes, now);
  }

  /** Compares `path` with the real path that /proc reports for `directory`, which never contains a symlink. */
  override leadsTo(path: string, directory: this): boolean {
    // This directory's own path is cached for a millisecond. That misleads only if, within that time, this directory is
    // moved and `directory` is put back under its old path.
    const time = Date.now();
    if (time !== this.location.time) this.location = { prefix: withSlash(fs.readlinkSync(this.self())), time };
    const { prefix } = this.location;
    if (directory.expected.prefix !== prefix || directory.expected.path !== path) {
      if (AMBIGUOUS.test(path)) return false;
      directory.expected = { prefix, path, whole: prefix + path };
    }
    return fs.readlinkSync(directory.self()) === directory.expected.whole;
  }

  /** Fast path: with no recorded owners to forget, the file need not be looked up before it is unlinked. */
  override unlink(name: string): void {
    if (this.keepsNotes) super.unlink(name);
    else hostCalls.unlinkSync(this.encoded(name));
  }

  openDirectory(name: string): HeldDirectory {
    const fd = open(this.backend, this.pathOf(name), O_PATH | O_DIRECTORY | O_NOFOLLOW);
    return new HeldDirectory(this.backend, fd);
  }

  openFile(name: string, access: Access): HeldFile {
    return this.openPinned(this.pin(name), name, access);
  }

  /** Opens the file that the process has open as `fd`, wherever that is. */
  reopen(fd: number, access: Access): HeldFile {
    return this.openPinned(open(this.backend, through(fd), O_PATH), through(fd), access);
  }

  createFile(name: string, ownership: StoreOwnership): HeldFile {
    // O_EXCL never follows a symlink.
    const fd = open(this.backend, this.pathOf(name), O_CREAT | O_EXCL | O_RDWR, ownership.mode);
    return closeOnError(new HeldFile(this.backend, fd, O_RDWR), () =>
      this.backend.noteMaker(this.pathOf(name), ownership),
    );
  }

  protected chmodEntry(name: string, mode: number): void {
    this.usingPin(this.pin(name), (path, attributes) => {
      if (isSymlink(attributes)) throw errnoError("ENOTSUP", "chmod", name);
      hostCalls.chmodSync(path, mode);
    });
  }

  close(): void {
    this.path = undefined;
    this.release();
  }

  private pin(name: string): number {
    return open(this.backend, this.pathOf(name), O_PATH | O_NOFOLLOW);
  }

  private openPinned(pin: number, name: string, { read, write }: Access): HeldFile {
    const flags = !write ? O_RDONLY : read ? O_RDWR : O_WRONLY;
    const fd = this.usingPin(pin, (path, attributes) => {
      if (!isFile(attributes)) throw errnoError(isSymlink(attributes) ? "ELOOP" : "ENXIO", "open", name);
      return open(this.backend, path, flags);
    });
    return new HeldFile(this.backend, fd, flags);
  }

  /** Gives `use` the pinned inode's attributes, and a path that leads to it even if its name is swapped. */
  private usingPin<Result>(pin: number, use: (path: string, attributes: StoreAttributes) => Result): Result {
    // An error from closing the pin would lose the descriptor that `use` has opened.
    return closeAfter({ close: closer(pin) }, () => use(through(pin), this.backend.fstat(pin)));
  }
}

const withSlash = (path: string): string => (path === "/" ? path : `${path}/`);

function open(backend: Backend, path: string, flags: number, mode?: number): number {
  return backend.fs.openSync(backend.encode(path), flags, mode) as number;
}
