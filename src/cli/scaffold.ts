import { posix } from "node:path";
import { AT_FDCWD, AT_REMOVEDIR, AT_SYMLINK_NOFOLLOW, MS_BIND, RENAME_NOREPLACE } from "../../assembly/abi/linux.js";
import { S_IFDIR, S_IFMT } from "../../assembly/abi/linux.js";
import { unless } from "../base/errors.js";
import type { FileSystem } from "../fs/file-system.js";
import type { Process } from "../fs/process.js";
import { DEVICE_MODE, DEVICES, isDevice, STREAM_DEVICES } from "../wasi/guest/devices.js";

/**
 * What the command adds to the in-memory tree for the length of a run: /tmp, /dev and mount points. It makes only what
 * is missing and takes it away again, leaving times as they were, so that a snapshot holds nothing of the command's.
 */
export class Scaffold {
  readonly #process: Process;
  readonly #made: { path: string; ino: number; mode: number }[] = [];
  readonly #setAside: { path: string; aside: string }[] = [];

  constructor(fs: FileSystem) {
    this.#process = fs.process();
    this.#process.umask(0);
  }

  addTemporaryDirectory(): void {
    this.#make("/tmp", S_IFDIR | 0o1777);
  }

  addDevices(): void {
    this.#make("/dev", S_IFDIR | 0o755);
    for (const [name, device] of Object.entries(STREAM_DEVICES)) this.#moveAsideUnlessDevice(name, device);
    for (const [name, device] of Object.entries(DEVICES)) this.#make(`/dev/${name}`, DEVICE_MODE, device);
    // Makes the in-memory /dev the working directory, so that `showDevice` can still reach the devices after a host
    // directory covers them.
    unless(["ENOTDIR", "ENOENT", "ELOOP"], () => this.#process.chdir("/dev"));
  }

  /** Mounts one of the in-memory devices on the file of the same name in a host directory that has covered /dev. */
  showDevice(name: string): void {
    this.#process.mount(name, `/dev/${name}`, null, MS_BIND);
  }

  addDirectory(path: string): void {
    if (path === "/") return;
    this.addDirectory(posix.dirname(path));
    this.#make(path, S_IFDIR | 0o755);
  }

  /** Removes what was added, except anything that the guest has since filled, moved or replaced. */
  remove(): void {
    const process = this.#process;
    for (const { path, ino, mode } of this.#made.reverse()) {
      unless(["ENOENT", "ENOTDIR", "ELOOP", "ENOTEMPTY", "EPERM"], () => {
        if (process.fstatat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW).ino !== ino) return;
        const flags = (mode & S_IFMT) === S_IFDIR ? AT_REMOVEDIR : 0;
        this.#keepingParentTimes(path, () => process.unlinkat(AT_FDCWD, path, flags));
      });
    }
    for (const { path, aside } of this.#setAside) this.#rename(aside, path);
  }

  /**
   * Renames aside a file that a loaded archive has at a device's name. An archive's /dev/stdout is either a symlink
   * into /proc, which does not exist here, or a regular file that would swallow the output.
   */
  #moveAsideUnlessDevice(name: string, device: number): void {
    const [path, aside] = [`/dev/${name}`, `/dev/.${name}.loaded`];
    unless(["ENOENT", "ENOTDIR", "ELOOP"], () => {
      const stat = this.#process.fstatat(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
      if (!isDevice(stat, device) && this.#rename(path, aside)) this.#setAside.push({ path, aside });
    });
  }

  /** Returns whether it worked. It never replaces a file. */
  #rename(from: string, to: string): boolean {
    let renamed = false;
    unless(["ENOENT", "ENOTDIR", "ELOOP", "EEXIST", "EPERM"], () => {
      this.#keepingParentTimes(from, () => this.#process.renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE));
      renamed = true;
    });
    return renamed;
  }

  /** Does nothing if a snapshot already has the name, has a file in place of the parent, or has an immutable parent. */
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
