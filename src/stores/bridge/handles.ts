// Keeps the handles of mounted stores, keyed by the core's records, and keeps their number within each store's bound.

import { S_IFDIR, S_IFMT } from "../../../assembly/abi/linux.js";
import { errnoError, unlessFailing } from "../../base/errors.js";
import { closeOnError, closeQuietly } from "../common/release.js";
import type { Shortcuts } from "../common/shortcuts.js";
import type { StoreDirectory, StoreFile, StoreHandle } from "../contract.js";
import type { Pointer } from "../../core/calls.js";
import type { Core } from "../../core/core.js";
import { stopCount, swapCall } from "../../core/restartable.js";
import type { StoreListing } from "./listing.js";
import type { StoreMount } from "./mount.js";
import { Screen } from "./screen.js";

/**
 * How many idle directories may stay open beyond a store's `maxOpen`, so that walks still work when guests have reached
 * that limit. Adding the top, one end of a rename and a directory being opened gives the 64 that ../contract.ts
 * promises.
 */
const SPARE_DIRECTORIES = 61;

interface OpenDirectory {
  readonly dentry: Pointer;
  readonly mount: StoreMount;
  readonly handle: StoreDirectory;
  /** Present if the mount hides names. */
  readonly screen: Screen | undefined;
  /** Counts its descriptors, the call that is using it, and the mount if it is the top. At 0 it may be closed. */
  users: number;
  listing?: StoreListing;
  /**
   * The parent's ctime when a lookup last found this directory there. Set only if any later change is sure to alter
   * that ctime.
   */
  foundAt?: bigint;
}

/** What a descriptor holds. */
type Opened = { mount: StoreMount; file?: StoreFile; directory?: OpenDirectory };

export class StoreHandles {
  /** By the dentry of their top directories. */
  readonly mounts = new Map<Pointer, StoreMount>();
  /** Set when a directory cannot be opened by the name that the core has for it. */
  hasLostTheWay = false;
  readonly #core: Core;
  readonly #directories = new Map<Pointer, OpenDirectory>();
  readonly #opened = new Map<Pointer, Opened>();

  constructor(core: Core) {
    this.#core = core;
  }

  /** The open directories, with each mount's top after those below it. */
  dentriesOf(mount: StoreMount): Pointer[] {
    return [...this.#directories.values()].flatMap((open) => (open.mount === mount ? open.dentry : [])).reverse();
  }

  /** Nobody is left to hear of an error. */
  closeMount(mount: StoreMount): void {
    for (const [file, opened] of this.#opened) if (opened.mount === mount) this.close(file, false);
    for (const dentry of this.dentriesOf(mount)) unlessFailing(() => this.forget(dentry));
  }

  addMount(top: Pointer, mount: StoreMount, handle: StoreDirectory): void {
    this.mounts.set(top, mount);
    const screen = mount.hide.length > 0 ? new Screen(mount.hide, handle, () => false) : undefined;
    this.#directories.set(top, { dentry: top, mount, handle, screen, users: 1 });
    mount.attach(top);
  }

  forget(dentry: Pointer): void {
    const directory = this.#directories.get(dentry);
    if (!directory) return;
    this.#directories.delete(dentry);
    directory.mount.idle.delete(dentry);
    if (this.mounts.delete(dentry)) directory.mount.detach();
    else if (linger(directory, this.#core)) return;
    directory.handle.close();
  }

  /** Opens the directory, and those above it, if they are not open. That may close others which have no users. */
  directory(dentry: Pointer): OpenDirectory {
    let directory = this.#directories.get(dentry);
    if (directory) return directory;
    const unopened: Pointer[] = [];
    while (!directory) {
      unopened.push(dentry);
      if (!(dentry = this.#core.calls.dentryParent(dentry))) throw errnoError("ESTALE");
      directory = this.#directories.get(dentry);
    }
    this.hasLostTheWay = true;
    while (unopened.length) directory = this.#openChild(directory, unopened.pop()!);
    this.hasLostTheWay = false;
    return directory;
  }

  ifOpen(dentry: Pointer): OpenDirectory | undefined {
    return this.#directories.get(dentry);
  }

  parent(dentry: Pointer): OpenDirectory {
    return this.directory(this.#core.calls.dentryParent(dentry));
  }

  /** The parent of `source`, and `destination`, both open at once. */
  bothEnds(source: Pointer, destination: Pointer): [StoreDirectory, StoreDirectory] {
    const from = this.parent(source);
    return this.#keeping(from, () => [from.handle, this.directory(destination).handle]);
  }

  /** Keeps `directory` open while `work` opens others. */
  #keeping<Result>(directory: OpenDirectory, work: () => Result): Result {
    this.#use(directory);
    try {
      return work();
    } finally {
      this.#stopUsing(directory);
    }
  }

  mountOf(dentry: Pointer, file: Pointer): StoreMount {
    return (this.#opened.get(file) ?? this.#directories.get(dentry) ?? this.parent(dentry)).mount;
  }

  /** Returns undefined for a file that is not a directory and is not open. */
  handle(dentry: Pointer, file: Pointer): StoreHandle | undefined {
    return this.isDirectory(dentry) ? this.directory(dentry).handle : this.#opened.get(file)?.file;
  }

  file(file: Pointer): StoreFile {
    const handle = this.#opened.get(file)?.file;
    if (!handle) throw errnoError("ESTALE");
    return handle;
  }

  shortcutsOfFile(file: Pointer): Shortcuts | undefined {
    const opened = this.#opened.get(file);
    return opened?.mount.shortcutsOf(opened.file);
  }

  openDirectory(file: Pointer, dentry: Pointer): void {
    const directory = this.directory(dentry);
    this.#open(file, directory.mount, () => ({ directory: this.#use(directory) }));
  }

  openFile(file: Pointer, mount: StoreMount, open: () => StoreFile): void {
    this.#open(file, mount, () => ({ file: open() }));
  }

  /** Only if it `mayWait` does this report an error. If it stops the call, the file stays open for the next try. */
  close(file: Pointer, mayWait: boolean): void {
    const opened = this.#opened.get(file);
    if (!opened) return;
    const stops = stopCount();
    const outer = mayWait ? undefined : swapCall();
    try {
      opened.file?.close();
    } catch (error) {
      if (mayWait) throw error;
    } finally {
      if (outer) swapCall(outer);
      if (stopCount() === stops) {
        this.#opened.delete(file);
        opened.mount.opened--;
        if (opened.directory) this.#stopUsing(opened.directory);
      }
    }
  }

  /** Throws if the dentry has been unlinked, since its name may be another file's by now. */
  name(dentry: Pointer): string {
    const { calls } = this.#core;
    if (!calls.dentryIsLinked(dentry)) throw errnoError("ENOENT");
    return this.#core.text(calls.dentryName(dentry), calls.dentryNameLength(dentry));
  }

  isDirectory(dentry: Pointer): boolean {
    return (this.#core.calls.dentryMode(dentry) & S_IFMT) === S_IFDIR;
  }

  #open(file: Pointer, mount: StoreMount, open: () => Omit<Opened, "mount">): void {
    if (mount.opened >= mount.maxOpen) throw errnoError("EMFILE");
    this.#opened.set(file, { mount, ...open() });
    mount.opened++;
    this.#trim(mount);
  }

  #openChild({ mount, handle: parent, screen: above }: OpenDirectory, dentry: Pointer): OpenDirectory {
    const name = this.name(dentry);
    const steps = above?.stepsBelow(name);
    const ino = this.#core.calls.dentryIno(dentry);
    const handle =
      mount.lingering.get(ino) ??
      closeOnError(parent.openDirectory(name), (opened) => {
        // The checks were made on the directory that the lookup found, and another may have taken its name since.
        const attributes = mount.shortcutsOf(opened)?.lastSeen ?? opened.stat();
        if (!mount.numbering.isNumberOf(ino, attributes)) throw errnoError("ENOENT");
      });
    mount.lingering.delete(ino);
    const screen = steps && new Screen(steps, handle, (visit) => this.#climb(dentry, visit));
    const directory = { dentry, mount, handle, screen, users: 0 };
    this.#directories.set(dentry, directory);
    mount.idle.add(dentry);
    this.#trim(mount);
    return directory;
  }

  /** Visits the directories above `dentry`, nearest first, until `visit` returns true. */
  #climb(dentry: Pointer, visit: (directory: StoreDirectory) => boolean): boolean {
    return this.#keeping(this.directory(dentry), () => {
      for (let above = dentry; (above = this.#core.calls.dentryParent(above));) {
        if (visit(this.directory(above).handle)) return true;
      }
      return false;
    });
  }

  /** Closes idle directories, oldest first. */
  #trim(mount: StoreMount): void {
    while (mount.opened + mount.idle.size > mount.maxOpen + SPARE_DIRECTORIES) {
      const [oldest] = mount.idle;
      this.forget(oldest);
    }
  }

  #use(directory: OpenDirectory): OpenDirectory {
    if (directory.users++ === 0) directory.mount.idle.delete(directory.dentry);
    return directory;
  }

  #stopUsing(directory: OpenDirectory): void {
    if (--directory.users > 0) return;
    directory.listing = undefined;
    directory.mount.idle.add(directory.dentry);
  }
}

/** Keeps a directory's handle open until the call that holds its store's turn has ended, if there is such a call. */
function linger({ dentry, mount, handle }: OpenDirectory, core: Core): boolean {
  const { lingering, state } = mount;
  const ino = state.holder && core.calls.dentryIno(dentry);
  if (ino === undefined || lingering.has(ino)) return false;
  lingering.set(ino, handle);
  state.holder!.call.onEnd(() => lingering.get(ino) === handle && lingering.delete(ino) && closeQuietly(handle));
  return true;
}
