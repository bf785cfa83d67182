// Directories that are reached by path. Before each use, the path is checked to lead to the same directory still. That
// confines a guest, but not another process that swaps a name between the check and the use.

import { errnoError } from "../../base/errors.js";
import { isDirectory, isFile, isSymlink } from "../../base/modes.js";
import type { SetToNow } from "../../io/file-times.js";
import { identityOf } from "../common/attributes.js";
import type { StoreAttributes, StoreChanges, StoreOwnership } from "../contract.js";
import { closeOnError, releaseOnce } from "../common/release.js";
import { CheckedFile } from "./checked-file.js";
import type { CheckedTree, Place } from "./checked-tree.js";
import { NodeFsDirectory } from "./directory.js";
import { replaceInSteps } from "./replace.js";

/**
 * Names that Windows would misread: those with a separator, a colon, a wildcard or a control character, those that end
 * in a dot or a space, and device names with any extension.
 */
const SPECIAL_ON_WINDOWS =
  /[\\:*?"<>|\p{Cc}\p{Cs}]|[. ]$|^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)/iu;
/** On Windows, how the target of a link that leaves the store begins. No file can have such a name. */
export const OUTSIDE = "\\\\?\\";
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
    this.close = releaseOnce(tree.track(this.place));
  }

  get lastSeen(): StoreAttributes {
    return this.place.lastSeen;
  }

  self(): string {
    return this.tree.pathOf(this.place);
  }

  pathOf(name: string): string {
    return this.join(this.self(), name);
  }

  stat(): StoreAttributes {
    return this.tree.isInPlace(this.place) ? this.lastSeen : { ...this.lastSeen, nlink: 0 };
  }

  setAttributes(changes: StoreChanges, now?: SetToNow): void {
    this.tree.setAttributes(this.place, changes, now);
  }

  override lookup(name: string): StoreAttributes | undefined {
    return this.tree.isInPlace(this.place) ? this.tree.lookup(this.join(this.place.path!, name)) : undefined;
  }

  openDirectory(name: string): CheckedDirectory {
    return new CheckedDirectory(this.tree, this.pathOf(name));
  }

  openFile(name: string, access: { read: boolean; write: boolean }): CheckedFile {
    const expected = this.existing(name);
    if (!isFile(expected)) throw errnoError(isSymlink(expected) ? "ELOOP" : "ENXIO", "open", name);
    return closeOnError(this.open(name, access.write, this.backend.dialect.openFlags(access)), (file) => {
      if (identityOf(file.stat()) !== identityOf(expected)) throw errnoError("ESTALE", "open", name);
    });
  }

  createFile(name: string, ownership: StoreOwnership): CheckedFile {
    // memfs refuses to open a file that it has just made with a mode that forbids it.
    const lifted = this.backend.dialect.isKernel ? 0 : ~ownership.mode & OWNER_READ_WRITE;
    return closeOnError(this.open(name, true, "wx+", ownership.mode | lifted), (file) => {
      if (lifted) file.setAttributes({ mode: file.stat().mode & ownership.mode });
      this.backend.noteMaker(this.pathOf(name), ownership);
    });
  }

  override link(name: string, to: NodeFsDirectory, newName: string): void {
    const source = this.backend.lstat(this.pathOf(name));
    super.link(name, to, newName);
    // macOS links to what a symlink points at, which may be anywhere.
    const made = this.backend.lstat(to.pathOf(newName));
    if (!made || (source && identityOf(made) === identityOf(source))) return;
    to.unlink(newName);
    throw errnoError("EPERM", "link", name);
  }

  override rename(name: string, to: NodeFsDirectory, newName: string): void {
    const [from, destination] = [this.pathOf(name), to.pathOf(newName)];
    // The core checks this too, but cannot know of every rename made outside, and memfs would carry out such a rename.
    if (destination.startsWith(`${from}/`)) throw errnoError("EINVAL", "rename", name);
    const moved = this.existing(name);
    if (!this.backend.dialect.isKernel) {
      const victim = to.lookup(newName);
      if (victim) return replaceInSteps(to, newName, victim, () => this.rename(name, to, newName));
      if (isSymlink(moved)) return this.moveByLinking(name, to, newName);
    }
    super.rename(name, to, newName);
    this.tree.moved(moved, from, destination);
  }

  /** For a directory that was removed through another tree. Its number and its path may both be another's by now. */
  markRemoved(mode: number): void {
    Object.assign(this.place, { path: undefined, lastSeen: { ...this.lastSeen, mode } });
  }

  protected override get keepsNotes(): boolean {
    return true;
  }

  protected override forget(inode: StoreAttributes): void {
    super.forget(inode);
    this.tree.removed(inode);
  }

  protected chmodEntry(name: string, mode: number): void {
    if (isSymlink(this.existing(name))) throw errnoError("ENOTSUP", "chmod", name);
    this.backend.call("chmodSync", this.encoded(name), mode);
  }

  private moveByLinking(name: string, to: NodeFsDirectory, newName: string): void {
    this.link(name, to, newName);
    try {
      this.unlink(name);
    } catch (error) {
      to.unlink(newName);
      throw error;
    }
  }

  private open(name: string, writable: boolean, flags: number | string, mode?: number): CheckedFile {
    const { backend } = this;
    const path = this.pathOf(name);
    const fd = backend.fs.openSync(backend.encode(path), flags, mode) as number;
    try {
      // The file's identity comes from looking up its name, so check that the name still leads to the file that was
      // opened.
      const lastSeen = this.tree.lookup(path);
      if (!lastSeen || !this.tree.isNumberOf(lastSeen, fd)) throw errnoError("ESTALE", "open", path);
      return new CheckedFile(this.tree, { path, lastSeen, fd }, writable);
    } catch (error) {
      backend.fs.closeSync(fd);
      throw error;
    }
  }

  private join(directory: string, name: string): string {
    if (this.backend.dialect.isWindows && SPECIAL_ON_WINDOWS.test(name)) {
      if (!name.startsWith(OUTSIDE)) throw errnoError("EINVAL", "open", name);
      throw errnoError(
        "EACCES",
        "open",
        undefined,
        undefined,
        "a junction or symlink leads outside the mounted folder",
      );
    }
    return directory.endsWith("/") ? directory + name : `${directory}/${name}`;
  }
}
