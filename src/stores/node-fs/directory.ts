import { errnoError } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import type { StoreAttributes, StoreChanges, StoreDirectory, StoreFile, StoreOwnership } from "../contract.js";
import type { Backend } from "./backend.js";

/** The calls that come down to one call of node:fs. Subclasses say how a name becomes a path that is safe to use. */
export abstract class NodeFsDirectory implements StoreDirectory {
  constructor(protected readonly backend: Backend) {}

  /** A path that leads to this directory. */
  protected abstract self(): string;
  /** A path whose last name is `name`, in this directory. */
  protected abstract pathOf(name: string): string;
  protected abstract chmodEntry(name: string, mode: number): void;

  abstract stat(): StoreAttributes;
  abstract setAttributes(changes: StoreChanges): void;
  abstract openDirectory(name: string): StoreDirectory;
  abstract openFile(name: string, access: { read: boolean; write: boolean }): StoreFile;
  abstract createFile(name: string, ownership: StoreOwnership): StoreFile;
  abstract close(): void;

  lookup(name: string): StoreAttributes | undefined {
    return this.backend.lstat(this.pathOf(name));
  }

  list(): string[] {
    return this.backend.readdir(this.self());
  }

  readlink(name: string): string {
    return this.backend.readlink(this.pathOf(name));
  }

  mkdir(name: string, ownership: StoreOwnership): void {
    this.backend.call("mkdirSync", this.spelled(name), ownership.mode);
    this.backend.noteMaker(this.pathOf(name), ownership);
  }

  symlink(name: string, target: string, ownership: StoreOwnership): void {
    // The type matters on Windows alone, where Node would otherwise follow the target to find it out.
    this.backend.call("symlinkSync", this.backend.spell(target), this.spelled(name), "file");
    this.backend.noteMaker(this.pathOf(name), ownership);
  }

  link(name: string, to: this, newName: string): void {
    this.backend.call("linkSync", this.spelled(name), to.spelled(newName));
  }

  rename(name: string, to: this, newName: string): void {
    to.removing(newName, () => this.backend.call("renameSync", this.spelled(name), to.spelled(newName)));
  }

  unlink(name: string): void {
    this.removing(name, () => this.backend.call("unlinkSync", this.spelled(name)));
  }

  rmdir(name: string): void {
    this.removing(name, () => this.backend.call("rmdirSync", this.spelled(name)));
  }

  setEntryAttributes(name: string, changes: StoreChanges): void {
    this.backend.change(changes, {
      stat: () => this.existing(name),
      chown: (uid, gid) => this.backend.call("lchownSync", this.spelled(name), uid, gid),
      chmod: (mode) => this.chmodEntry(name, mode),
      utimes: (atime, mtime) => this.backend.call("lutimesSync", this.spelled(name), atime, mtime),
    });
  }

  protected spelled(name: string): string | Uint8Array {
    return this.backend.spell(this.pathOf(name));
  }

  protected existing(name: string): StoreAttributes {
    const entry = this.lookup(name);
    if (!entry) throw errnoError("ENOENT", "lstat", name);
    return entry;
  }

  /** Calls `remove`, and forgets who made an inode that lost its last name by it. */
  private removing(name: string, remove: () => void): void {
    const victim = this.backend.notesMakers ? this.lookup(name) : undefined;
    remove();
    if (victim && (victim.nlink === 1 || isDirectory(victim))) this.backend.forgetMaker(victim);
  }
}
