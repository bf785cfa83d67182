// Directories that are reached by path. Before each use, the path is checked to lead to the same directory still. That
// confines a guest, but not another process that swaps a name between the check and the use.

import { errnoError } from "../../base/errors.js";
import { isDirectory, isFile, isSymlink } from "../../base/modes.js";
import type { StoreAttributes, StoreChanges, StoreFile, StoreOwnership } from "../contract.js";
import { identityOf, scratchName } from "../attributes.js";
import type { CheckedTree, Place } from "./checked-tree.js";
import { NodeFsDirectory } from "./directory.js";
import { NodeFsFile } from "./file.js";
import { releaseOnce } from "../release.js";

/** Separators, streams and wildcards; endings that Windows drops; and its devices, whatever their extension. */
const SPECIAL_ON_WINDOWS =
  /[\\:*?"<>|\p{Cc}\p{Cs}]|[. ]$|^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)/iu;
const OWNER_READ_WRITE = 0o600;

export class CheckedDirectory extends NodeFsDirectory {
  readonly close: () => void;
  private readonly place: Place;

  /** The last name of `path` must not be a symlink. */
  constructor(
    private readonly tree: CheckedTree,
    path: string,
  ) {
    super(tree.backend);
    const lastSeen = tree.lookup(path);
    if (!lastSeen || !isDirectory(lastSeen)) throw errnoError(lastSeen ? "ENOTDIR" : "ENOENT", "open", path);
    this.place = { path, lastSeen };
    this.close = releaseOnce(tree.trackDirectory(this.place));
  }

  protected self(): string {
    if (!this.isInPlace()) throw errnoError("ENOENT", "lstat", this.place.path);
    return this.place.path!;
  }

  protected pathOf(name: string): string {
    return this.join(this.self(), name);
  }

  stat(): StoreAttributes {
    return this.isInPlace() ? this.place.lastSeen : { ...this.place.lastSeen, nlink: 0 };
  }

  setAttributes(changes: StoreChanges): void {
    const path = this.backend.spell(this.self());
    this.backend.change(changes, {
      stat: () => this.place.lastSeen,
      chown: (uid, gid) => this.backend.call("lchownSync", path, uid, gid),
      chmod: (mode) => this.backend.call("chmodSync", path, mode),
      utimes: (atime, mtime) => this.backend.call("lutimesSync", path, atime, mtime),
    });
  }

  override lookup(name: string): StoreAttributes | undefined {
    return this.isInPlace() ? this.tree.lookup(this.join(this.place.path!, name)) : undefined;
  }

  openDirectory(name: string): CheckedDirectory {
    return new CheckedDirectory(this.tree, this.pathOf(name));
  }

  openFile(name: string, access: { read: boolean; write: boolean }): StoreFile {
    const expected = this.existing(name);
    if (!isFile(expected)) throw errnoError(isSymlink(expected) ? "ELOOP" : "ENXIO", "open", name);
    const file = this.open(name, this.tree.dialect.openFlags(access));
    if (identityOf(file.stat()) === identityOf(expected)) return file;
    file.close();
    throw errnoError("ESTALE", "open", name);
  }

  createFile(name: string, ownership: StoreOwnership): StoreFile {
    // memfs refuses to open a file that it has just made with a mode that forbids it.
    const file = this.open(name, "wx+", ownership.mode | OWNER_READ_WRITE);
    if (~ownership.mode & OWNER_READ_WRITE) file.setAttributes({ mode: file.stat().mode & ownership.mode });
    this.backend.noteMaker(this.pathOf(name), ownership);
    return file;
  }

  override link(name: string, to: this, newName: string): void {
    const source = this.existing(name);
    super.link(name, to, newName);
    // macOS links to what a symlink points at, which may be anywhere.
    if (identityOf(to.existing(newName)) === identityOf(source)) return;
    to.unlink(newName);
    throw errnoError("EPERM", "link", name);
  }

  override rename(name: string, to: this, newName: string): void {
    const [from, destination] = [this.pathOf(name), to.pathOf(newName)];
    // The core checks this too, but cannot know of every rename made outside; and memfs would oblige.
    if (destination.startsWith(`${from}/`)) throw errnoError("EINVAL", "rename", name);
    const victim = to.lookup(newName);
    if (victim && !this.tree.dialect.renamesAsLinux) return this.replaceInSteps(name, to, newName, victim);
    const moved = this.existing(name);
    if (isSymlink(moved) && !this.tree.dialect.renamesAsLinux) {
      return this.moveByLinking(name, to, newName);
    }
    super.rename(name, to, newName);
    if (victim) this.tree.directoryRemoved(victim);
    if (isDirectory(moved)) this.tree.directoryMoved(from, destination);
  }

  override rmdir(name: string): void {
    const victim = this.existing(name);
    super.rmdir(name);
    this.tree.directoryRemoved(victim);
  }

  protected chmodEntry(name: string, mode: number): void {
    if (isSymlink(this.existing(name))) throw errnoError("ENOTSUP", "chmod", name);
    this.backend.call("chmodSync", this.spelled(name), mode);
  }

  private moveByLinking(name: string, to: this, newName: string): void {
    this.link(name, to, newName);
    try {
      this.unlink(name);
    } catch (error) {
      to.unlink(newName);
      throw error;
    }
  }

  /** The victim is only set aside at first, so that a failure loses nothing. */
  private replaceInSteps(name: string, to: this, newName: string, victim: StoreAttributes): void {
    const aside = scratchName();
    to.rename(newName, to, aside);
    try {
      this.rename(name, to, newName);
    } catch (error) {
      to.rename(aside, to, newName);
      throw error;
    }
    if (isDirectory(victim)) to.rmdir(aside);
    else to.unlink(aside);
  }

  private open(name: string, flags: number | string, mode?: number): NodeFsFile {
    const path = this.pathOf(name);
    const fd = this.backend.fs.openSync(this.backend.spell(path), flags, mode) as number;
    // Looking it up settles the number of a file that has just been made.
    if (mode !== undefined) this.tree.lookup(path);
    const attributes = this.backend.fstat(fd);
    return new NodeFsFile(this.backend, fd, this.tree.trackFile(attributes, fd), attributes.ino);
  }

  private isInPlace(): boolean {
    const { path, lastSeen } = this.place;
    const found = path === undefined ? undefined : this.backend.lstat(path);
    if (!found || !isDirectory(found) || found.ino !== lastSeen.ino || found.dev !== lastSeen.dev) return false;
    this.place.lastSeen = found;
    return true;
  }

  private join(directory: string, name: string): string {
    if (this.tree.windowsNames && SPECIAL_ON_WINDOWS.test(name)) throw errnoError("EINVAL", "open", name);
    return directory.endsWith("/") ? directory + name : `${directory}/${name}`;
  }
}
