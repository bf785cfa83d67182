// Makes a directory on any disk follow Linux's rules for names and for deleting. The wrapped directory confines paths.

import { errnoError, hasCode, unlessFailing } from "../../../base/errors.js";
import { isDirectory, isFile, isSymlink } from "../../../base/modes.js";
import type { SetToNow } from "../../../io/file-times.js";
import { identityOf, scratchName } from "../../common/attributes.js";
import { closeOnError } from "../../common/release.js";
import type { Shortcuts } from "../../common/shortcuts.js";
import type { StoreAttributes, StoreChanges, StoreDirectory, StoreFile, StoreOwnership } from "../../contract.js";
import type { NodeFsDirectory } from "../directory.js";
import type { NodeFsFile } from "../file.js";
import { replaceInSteps } from "../replace.js";
import type { Habits, Host } from "./host.js";
import { clearLeftover, isHidden, isLeftover, newLeftoverName, onlySeemsFull } from "./leftovers.js";
import { OpenInode } from "./open-inodes.js";
import { Spellings } from "./spellings.js";

const OWNER_WRITE = 0o200;

export class DiskDirectory implements StoreDirectory, Shortcuts {
  readonly crossesMounts = true;
  private readonly habits: Habits | undefined;
  private readonly spellings: Spellings;
  private readonly inode: OpenInode | undefined;
  private readonly release: (() => void) | undefined;
  /** The directory that this one was opened through, if both are on one disk that may need leftovers. */
  private readonly parent: DiskDirectory | undefined;
  private readonly top: NodeFsDirectory;
  private hasLeftovers = false;
  private isOpen = true;

  constructor(
    readonly inner: NodeFsDirectory,
    private readonly host: Host,
    parent?: DiskDirectory,
  ) {
    // Hides what the backend lacks, since applying must know beforehand whether it can remove what it makes.
    if (!inner.can("unlink")) Object.assign(this, { unlink: undefined });
    if (!inner.can("rmdir")) Object.assign(this, { rmdir: undefined });
    this.top = parent?.top ?? inner;
    this.habits = host.habitsOf?.(inner);
    this.spellings = new Spellings(inner, host, this.habits);
    if (!this.habits) return;
    [this.inode, this.release] = OpenInode.hold(inner.lastSeen);
    if (parent?.habits === this.habits) this.parent = parent;
  }

  get lastSeen(): StoreAttributes {
    return this.inner.lastSeen;
  }

  stat(): StoreAttributes {
    return this.inode ? this.inode.correct(this.inner.stat()) : this.inner.stat();
  }

  lookup(name: string): StoreAttributes | undefined {
    const reached = this.inner.lookup(name);
    const trueName = reached && this.spellings.trueName(name, reached);
    if (trueName === undefined || (this.habits && isHidden(trueName, this.habits))) return undefined;
    // Some FUSE drivers give each spelling an inode number and a cache of its own.
    let found = trueName === name ? reached : this.inner.lookup(trueName);
    if (found && this.habits) found = OpenInode.find(found)?.correct(found) ?? found;
    return found && trueName !== name ? { ...found, trueName } : found;
  }

  list(): string[] {
    const { habits } = this;
    return habits ? this.inner.list().filter((name) => !isHidden(name, habits)) : this.inner.list();
  }

  readlink(name: string): string {
    return this.host.readlink?.(this.inner, name, this.top) ?? this.inner.readlink(name);
  }

  hasSettled(ctimeNs: bigint): boolean {
    // The kernel's timestamps advance only at each clock tick, and some disks keep only whole seconds.
    const margin = ctimeNs % 1_000_000_000n ? 50 : 3000;
    return Date.now() - Number(ctimeNs / 1_000_000n) > margin && this.host.stampsEveryChange?.(this.inner) === true;
  }

  leadsTo(path: string, directory: this): boolean {
    return this.inner.leadsTo?.(path, directory.inner) ?? false;
  }

  openDirectory(name: string): DiskDirectory {
    return new DiskDirectory(this.inner.openDirectory(name), this.host, this);
  }

  openFile(name: string, access: { read: boolean; write: boolean }): StoreFile {
    return this.track(this.inner.openFile(name, access));
  }

  createFile(name: string, ownership: StoreOwnership): StoreFile {
    return this.track(this.adding(name, () => this.inner.createFile(name, ownership)));
  }

  mkdir(name: string, ownership: StoreOwnership): void {
    this.adding(name, () => this.inner.mkdir(name, ownership));
  }

  symlink(name: string, target: string, ownership: StoreOwnership): void {
    this.adding(name, () => this.inner.symlink(name, target, ownership));
  }

  link(name: string, to: this, newName: string): void {
    const source = this.habits && this.lookup(name);
    to.adding(newName, () => this.inner.link(name, to.inner, newName));
    if (source) OpenInode.find(source)?.gainedName();
  }

  rename(name: string, to: this, newName: string): void {
    if (!to.habits && to.spellings.isExact(newName)) return this.move(name, to, newName);
    const victim = to.lookup(newName);
    if (!victim) return this.move(name, to, newName);
    const victimName = victim.trueName ?? newName;
    if (victimName === name && identityOf(this.inner.lastSeen) === identityOf(to.inner.lastSeen)) {
      return newName === name ? undefined : this.respell(name, newName);
    }
    if (!to.habits) return this.move(name, to, victimName);

    const source = this.inner.existing(name);
    if (identityOf(source) === identityOf(victim)) return;
    if (isDirectory(source) !== isDirectory(victim)) {
      throw errnoError(isDirectory(victim) ? "EISDIR" : "ENOTDIR", "rename", name, newName);
    }
    const moveIn = () => this.move(name, to, victimName);
    // To Windows, a junction or a symlink to a directory is itself a directory.
    const resists = !isFile(victim) || isSymlink(source) || !(victim.mode & OWNER_WRITE);
    if (to.habits.keepsName && (resists || to.isInUse(victimName, victim))) {
      return replaceInSteps(to, victimName, victim, moveIn);
    }
    try {
      moveIn();
    } catch (error) {
      if (!onlySeemsFull(error, to.inner, victimName, to.habits)) throw error;
      return replaceInSteps(to, victimName, victim, moveIn);
    }
    OpenInode.find(victim)?.lostName(victim);
  }

  unlink(name: string): void {
    if (this.habits) this.removeByHabits(name, false);
    else this.inner.unlink(name);
    this.spellings.changed(name, undefined);
  }

  unlinkUnseen(name: string): boolean {
    // The name may be hidden, or be another spelling of one that the core knows.
    if (this.habits || !this.spellings.isExact(name)) return false;
    this.unlink(name);
    return true;
  }

  rmdir(name: string): void {
    if (this.habits) this.removeByHabits(name, true);
    else this.inner.rmdir(name);
    this.spellings.changed(name, undefined);
  }

  setAttributes(changes: StoreChanges, now?: SetToNow): void {
    this.inner.setAttributes(changes, now);
  }

  setEntryAttributes(name: string, changes: StoreChanges, now?: SetToNow): void {
    this.inner.setEntryAttributes(name, changes, now);
  }

  sync(): void {
    this.inner.sync();
  }

  clearLeftovers(): void {
    if (!this.habits) return;
    try {
      for (const name of this.inner.list()) if (isLeftover(name)) clearLeftover(this.inner, name);
    } catch {
      // A directory that cannot be listed keeps its leftovers until it is removed itself.
    }
  }

  close(): void {
    if (this.isOpen && this.hasLeftovers) this.clearLeftovers();
    this.isOpen = false;
    this.release?.();
    this.inner.close();
  }

  private track(file: NodeFsFile): StoreFile {
    return this.habits ? closeOnError(file, () => file.trackLinks()) : file;
  }

  private adding<Result>(name: string, add: () => Result): Result {
    // A file with such a name would vanish from sight, and be cleared away later.
    if (this.habits && isHidden(name, this.habits)) throw errnoError("EINVAL", "open", name);
    const result = add();
    this.spellings.changed(undefined, name);
    return result;
  }

  private move(name: string, to: DiskDirectory, newName: string): void {
    const before = this.habits?.hiddenNames && this.lookup(name);
    to.adding(newName, () => this.inner.rename(name, to.inner, newName));
    this.spellings.changed(name, undefined);
    if (before) OpenInode.find(before)?.moved(before);
  }

  /** Gives a file another spelling of its own name. */
  private respell(name: string, newName: string): void {
    if (this.host.respellsByRename) {
      this.inner.rename(name, this.inner, newName);
      this.spellings.changed(name, newName);
      if (this.inner.list().includes(newName)) return;
    }
    // Renames through a temporary name. In one step, Linux would see two names of one file and do nothing, and a FUSE
    // driver might delete the file as the one being replaced.
    const midway = scratchName();
    this.move(name, this, midway);
    try {
      this.move(midway, this, newName);
    } catch (error) {
      this.move(midway, this, name);
      throw error;
    }
  }

  private isInUse(name: string, found: StoreAttributes): boolean {
    return isFile(found) && (OpenInode.find(found) !== undefined || this.host.isInUse?.(this.inner, name) === true);
  }

  private removeByHabits(name: string, directory: boolean): void {
    const habits = this.habits!;
    const victim = this.lookup(name);
    if (!victim) throw errnoError("ENOENT", directory ? "rmdir" : "unlink", name);
    // Windows and macOS would say EPERM or ENOENT.
    if (isDirectory(victim) && !directory) throw errnoError("EISDIR", "unlink", name);
    if (!isDirectory(victim) && directory) throw errnoError("ENOTDIR", "rmdir", name);
    if (directory) {
      try {
        this.inner.rmdir(name);
      } catch (error) {
        if (!onlySeemsFull(error, this.inner, name, habits)) throw error;
        this.discard(name);
      }
    } else if (habits.keepsName && this.isInUse(name, victim)) this.discard(name);
    else this.inner.unlink(name);
    OpenInode.find(victim)?.lostName(victim);
  }

  /**
   * Renames `name` to a leftover, as near to the store's top as possible, so that it blocks no directory from being
   * removed.
   */
  private discard(name: string): void {
    const shelters: DiskDirectory[] = [this];
    for (let above = this.parent; above; above = above.parent) if (above.isOpen) shelters.push(above);
    const leftover = newLeftoverName();
    for (const shelter of shelters.reverse()) {
      try {
        this.inner.rename(name, shelter.inner, leftover);
        return shelter.clearWhenFree(leftover);
      } catch (error) {
        if (shelter === this || !hasCode(error, "EACCES", "EPERM", "EXDEV", "ENOENT", "EINVAL")) throw error;
      }
    }
  }

  private clearWhenFree(leftover: string): void {
    if (!this.isOpen) return;
    this.hasLeftovers = true;
    const kept = unlessFailing(
      () => this.host.needsNames?.(this.inner) && OpenInode.find(this.inner.existing(leftover)),
    );
    (kept || clearLeftover(this.inner, leftover))?.afterLastClose.push(() => this.clearWhenFree(leftover));
  }
}
