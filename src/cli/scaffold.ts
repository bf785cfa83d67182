import { posix } from "node:path";
import { AT_FDCWD, AT_REMOVEDIR, AT_SYMLINK_NOFOLLOW, S_IFCHR, S_IFDIR, S_IFMT } from "../../assembly/abi/linux.js";
import type { FileSystem, Process } from "../node.js";
import { unless } from "../tar/unless.js";

const MEMORY_DEVICES = 1 << 8;
const DEVICE_MINORS = { null: 3, zero: 5, full: 7, urandom: 9 };

/**
 * What the command adds to the in-memory tree for the length of a run: /tmp, /dev and mount points. It makes only what
 * is missing and takes it away again, leaving times as they were, so that a snapshot holds nothing of the command's.
 */
export class Scaffold {
  readonly #process: Process;
  readonly #made: { path: string; ino: number; mode: number }[] = [];

  constructor(fs: FileSystem) {
    this.#process = fs.process();
    this.#process.umask(0);
  }

  addTemporaryDirectory(): void {
    this.#make("/tmp", S_IFDIR | 0o1777);
  }

  addDevices(): void {
    this.#make("/dev", S_IFDIR | 0o755);
    for (const [name, minor] of Object.entries(DEVICE_MINORS)) {
      this.#make(`/dev/${name}`, S_IFCHR | 0o666, MEMORY_DEVICES | minor);
    }
  }

  addDirectory(path: string): void {
    if (path === "/") return;
    this.addDirectory(posix.dirname(path));
    this.#make(path, S_IFDIR | 0o755);
  }

  /** What the guest has filled, moved or replaced is the guest's, and stays. */
  remove(): void {
    for (const { path, ino, mode } of this.#made.reverse()) {
      unless(["ENOENT", "ENOTDIR", "ELOOP", "ENOTEMPTY", "EPERM"], () => {
        if (this.#process.fstatat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW).ino !== ino) return;
        const flags = (mode & S_IFMT) === S_IFDIR ? AT_REMOVEDIR : 0;
        this.#keepingParentTimes(path, () => this.#process.unlinkat(AT_FDCWD, path, flags));
      });
    }
  }

  /** A snapshot may have its own, a file in place of the parent, or an immutable parent. */
  #make(path: string, mode: number, rdev = 0): void {
    const process = this.#process;
    unless(["EEXIST", "ENOTDIR", "ENOENT", "ELOOP", "EPERM"], () =>
      this.#keepingParentTimes(path, () => {
        if ((mode & S_IFMT) === S_IFDIR) process.mkdirat(AT_FDCWD, path, mode & ~S_IFMT);
        else process.mknodat(AT_FDCWD, path, mode, rdev);
        this.#made.push({ path, mode, ino: process.fstatat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW).ino });
      }),
    );
  }

  #keepingParentTimes(path: string, change: () => void): void {
    const parent = posix.dirname(path);
    const { atimeNs, mtimeNs } = this.#process.fstatat(AT_FDCWD, parent, 0);
    change();
    this.#process.utimensat(AT_FDCWD, parent, atimeNs, mtimeNs, 0);
  }
}
