import { errnoError } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import type { SetToNow } from "../../io/file-times.js";
import type { StoreAttributes, StoreChanges, StoreDirectory, StoreOwnership } from "../contract.js";
import type { Backend } from "./backend.js";
import type { NodeFsFile } from "./file.js";

/**
 * The directory methods that map directly onto node:fs. Subclasses say how a name becomes a path that is safe to use.
 */
export abstract class NodeFsDirectory implements StoreDirectory {
  constructor(protected readonly backend: Backend) {}

  /** What `stat` gave last, or what it would have given when the directory was opened. */
  abstract readonly lastSeen: StoreAttributes;
  /** A path that leads to this directory. */
  abstract self(): string;
  /** A path whose last name is `name`, in this directory. */
  abstract pathOf(name: string): string;
  protected abstract chmodEntry(name: string, mode: number): void;

  abstract stat(): StoreAttributes;
  abstract setAttributes(changes: StoreChanges, now?: SetToNow): void;
  abstract openDirectory(name: string): NodeFsDirectory;
  abstract openFile(name: string, access: { read: boolean; write: boolean }): NodeFsFile;
  abstract createFile(name: string, ownership: StoreOwnership): NodeFsFile;
  abstract close(): void;
  leadsTo?(path: string, directory: this): boolean;

  can(method: "unlink" | "rmdir"): boolean {
    return this.backend.fs[`${method}Sync`] !== undefined;
  }

  lookup(name: string): StoreAttributes | undefined {
    return this.backend.lstat(this.pathOf(name));
  }

  list(): string[] {
    return this.backend.readdir(this.self());
  }

  readlink(name: string): string {
    return this.backend.readlink(this.pathOf(name));
  }

  sync(): void {
    this.backend.sync(this.self());
  }

  mkdir(name: string, ownership: StoreOwnership): void {
    this.backend.call("mkdirSync", this.encoded(name), ownership.mode);
    this.backend.noteMaker(this.pathOf(name), ownership);
  }

  symlink(name: string, target: string, ownership: StoreOwnership): void {
    // The type matters on Windows alone, where Node would otherwise follow the target to find it out.
    this.backend.call("symlinkSync", this.backend.encode(target), this.encoded(name), "file");
    this.backend.noteMaker(this.pathOf(name), ownership);
  }

  link(name: string, to: NodeFsDirectory, newName: string): void {
    this.backend.call("linkSync", this.encoded(name), to.encoded(newName));
    this.backend.makers.shareWith(to.backend.makers);
  }

  rename(name: string, to: NodeFsDirectory, newName: string): void {
    to.removing(
      newName,
      () => this.backend.call("renameSync", this.encoded(name), to.encoded(newName)),
      this.pathOf(name),
    );
    this.backend.makers.shareWith(to.backend.makers);
  }

  unlink(name: string): void {
    this.removing(name, () => this.backend.call("unlinkSync", this.encoded(name)));
  }

  rmdir(name: string): void {
    this.removing(name, () => this.backend.call("rmdirSync", this.encoded(name)));
  }

  setEntryAttributes(name: string, changes: StoreChanges, now?: SetToNow): void {
    const path = this.pathOf(name);
    const setters = {
      stat: () => this.backend.lstat(path) ?? this.existing(name),
      chown: (uid: number, gid: number) => this.backend.call("lchownSync", this.encoded(name), uid, gid),
      chmod: (mode: number) => this.chmodEntry(name, mode),
      utimes: (...times: unknown[]) => this.backend.call("lutimesSync", this.encoded(name), ...times),
    };
    this.backend.change(setters, changes, now);
  }

  existing(name: string): StoreAttributes {
    const entry = this.lookup(name);
    if (!entry) throw errnoError("ENOENT", "lstat", name);
    return entry;
  }

  encodedSelf(): string | Uint8Array {
    return this.backend.encode(this.self());
  }

  protected encoded(name: string): string | Uint8Array {
    return this.backend.encode(this.pathOf(name));
  }

  /** Whether the store keeps anything that `forget` would have to drop. */
  protected get keepsNotes(): boolean {
    return !this.backend.makers.isEmpty;
  }

  /** `inode`, as the backend describes it, has lost its last name. */
  protected forget(inode: StoreAttributes): void {
    this.backend.makers.forget(inode);
  }

  /**
   * Calls `remove`, which deletes `name` or renames `successor` over it, and then forgets the file if that was its last
   * name.
   */
  private removing(name: string, remove: () => void, successor?: string): void {
    const victim = this.keepsNotes ? this.backend.lstat(this.pathOf(name)) : undefined;
    const isLastName = victim && (victim.nlink === 1 || isDirectory(victim));
    // In a rename that changes only case, both names reach the same file.
    const stays = isLastName && successor !== undefined && this.backend.lstat(successor)?.ino === victim.ino;
    remove();
    if (isLastName && !stays) this.forget(victim);
  }
}
