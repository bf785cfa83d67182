import { S_IFDIR, S_IFLNK, S_IFREG } from "../../../assembly/abi/linux.js";
import { errnoError } from "../../base/errors.js";
import { isDirectory, isFile } from "../../base/modes.js";
import { encodeName } from "../../base/names.js";
import { isCannotWait } from "../../base/promises.js";
import { forgetEverywhere } from "../../core/change-log.js";
import { offersShortcuts, type Shortcuts } from "../common/shortcuts.js";
import type {
  StoreAttributes,
  StoreChanges,
  StoreDirectory,
  StoreFile,
  StoreHandle,
  StoreOwnership,
  StoreQuota,
} from "../contract.js";
import { Contents } from "./contents.js";
import { areOnDifferentMounts } from "./host-mounts.js";
import type { Inode } from "./inode.js";
import { targetFrom } from "./junctions.js";
import type { Layer, Slot } from "./layer.js";

type Now = Parameters<Layer["edit"]>[2];
type FullSlot = Slot & { inode: Inode };

class OverlayHandle implements StoreHandle {
  /** This handle closes `opened`. The top directory may come without, and is then opened when it is first used. */
  constructor(
    protected readonly layer: Layer,
    private opened: Inode | undefined,
  ) {}

  /** Every method but `close` gets this before it changes anything. */
  protected get inode(): Inode {
    this.layer.turns.admit();
    return (this.opened ??= this.layer.table.openRoot());
  }

  stat(): StoreAttributes {
    return this.layer.stat(this.inode);
  }

  setAttributes(changes: StoreChanges, now?: Now): void {
    this.layer.edit(this.inode, changes, now);
  }

  close(): void {
    if (this.opened) this.layer.close(this.opened);
  }
}

class OverlayFile extends OverlayHandle implements StoreFile {
  private hasRead = false;

  read(buffer: Uint8Array, position: number): number {
    const { contents, lowerFile, followsLower, origin } = this.layer.table.reattach(this.inode);
    if (!followsLower) this.layer.readWhileChanged.add(this.inode);
    if (contents) return contents.read(buffer, position, lowerFile);
    if (!lowerFile) throw errnoError("ESTALE", "read");
    // Reading on does not count as reading again, since the guest still has the earlier bytes from before any edit.
    if (followsLower && origin && (position === 0 || !this.hasRead)) {
      this.layer.noteRead(origin, lowerFile.stat());
    }
    this.hasRead = true;
    return lowerFile.read(buffer, position);
  }

  write(bytes: Uint8Array, position: number): number {
    return this.#modify((contents) => contents.write(bytes, position, this.inode.lowerFile));
  }

  truncate(size: number): void {
    this.#modify((contents) => contents.truncate(size));
  }

  /** The file counts as changed only once `change` has succeeded. */
  #modify<Result>(change: (contents: Contents) => Result): Result {
    const { inode, layer } = this;
    layer.table.reattach(inode);
    const contents = inode.contents ?? new Contents(layer.pages, Number(this.stat().size));
    const result = change(contents);
    inode.setBody(contents);
    inode.mtimeNs = layer.touch(inode);
    inode.size = contents.size;
    return result;
  }
}

export class OverlayDirectory extends OverlayHandle implements StoreDirectory {
  lookup(name: string): StoreAttributes | undefined {
    const { inode, key, spelling } = this.#resolve(name);
    if (!inode && !this.inode.entries.has(key)) this.layer.readings.noteMissing(this.inode, key);
    return inode && (spelling === name ? inode.attributes : { ...inode.attributes, trueName: spelling });
  }

  list(): string[] {
    const { entries, isDeleted } = this.layer.table.reattach(this.inode);
    const names = [];
    const keys = isDeleted ? [] : this.inode.knownNames();
    this.layer.sightings.noteListing(this.inode, keys);
    for (const key of keys) {
      const entry = entries.get(key);
      if (!entry || entry.inode) names.push(entry?.spelling ?? key);
    }
    return names;
  }

  readlink(name: string): string {
    const link = this.#existing(name).inode;
    const target = link.target ?? this.layer.table.reach(link, (directory, name) => directory.readlink(name));
    if (target === undefined) throw errnoError("ESTALE", "readlink", name);
    if (link.followsLower && link.origin) {
      this.layer.noteRead(link.origin, link.attributes, link.identity);
    }
    return this.layer.table.isOnWindows ? targetFrom(this.layer.table, this.inode, link, target) : target;
  }

  /** The shortcut of a host directory below, for a path along which the guest has moved nothing. */
  leadsTo(path: string, directory: OverlayDirectory): boolean {
    const [from, to] = [this.inode, directory.inode];
    if (!offersShortcuts(this.layer.table.lower) || !to.lowerDirectory) return false;
    let lowerPath = "";
    for (let inode = to; inode !== from;) {
      const { origin } = inode;
      if (!origin) return false;
      const entry = origin.directory.entries.get(origin.name);
      if (entry && (entry.inode !== inode || entry.spelling)) return false;
      lowerPath = lowerPath ? `${origin.name}/${lowerPath}` : origin.name;
      inode = origin.directory;
    }
    return lowerPath === path && (from.lowerDirectory as Shortcuts).leadsTo?.(path, to.lowerDirectory) === true;
  }

  openDirectory(name: string): StoreDirectory {
    const { inode } = this.#existing(name);
    if (!isDirectory(inode)) throw errnoError("ENOTDIR", "open", name);
    return new OverlayDirectory(this.layer, this.layer.table.open(inode));
  }

  openFile(name: string): StoreFile {
    const { inode } = this.#existing(name);
    if (!isFile(inode)) throw errnoError("ENXIO", "open", name);
    return new OverlayFile(this.layer, this.layer.table.open(inode));
  }

  createFile(name: string, { mode, uid, gid }: StoreOwnership): StoreFile {
    const inode = this.#add(name, () => this.layer.create({ mode: S_IFREG | mode, uid, gid, size: 0 }));
    inode.setBody(new Contents(this.layer.pages, 0));
    return new OverlayFile(this.layer, this.layer.table.open(inode));
  }

  mkdir(name: string, { mode, uid, gid }: StoreOwnership): void {
    this.#add(name, () => this.layer.create({ mode: S_IFDIR | mode, uid, gid, size: 0 }));
  }

  symlink(name: string, target: string, { uid, gid }: StoreOwnership): void {
    const size = encodeName(target).length;
    this.#add(name, () => this.layer.create({ mode: S_IFLNK | 0o777, uid, gid, size }, target));
  }

  link(name: string, to: OverlayDirectory, newName: string): void {
    const { inode } = this.#existing(name);
    this.#refuseOtherDisk(to);
    to.#add(newName, () => {
      this.layer.addLink(inode);
      return inode;
    });
  }

  rename(name: string, to: OverlayDirectory, newName: string): void {
    const source = this.#existing(name);
    const destination = to.#resolve(newName);
    const moved = source.inode;
    to.#mustBeLinked();
    if (to.inode !== this.inode) {
      // The core checks this too, but cannot know of renames made through another mount.
      if (isDirectory(moved) && to.inode.isWithin(moved)) throw errnoError("EINVAL", "rename", name);
      this.#refuseOtherDisk(to);
      this.stat();
    }
    this.layer.touch(moved);
    // A junction below it will read differently.
    if (isDirectory(moved) && this.layer.table.isOnWindows) forgetEverywhere();
    const changesOnlySpelling = to.inode === this.inode && destination.key === source.key;
    if (changesOnlySpelling) return this.layer.enter(this.inode, source, moved, newName);
    if (destination.inode) this.layer.dropLink(destination.inode);
    this.layer.enter(this.inode, source);
    this.layer.enter(to.inode, destination, moved, newName);
  }

  unlink(name: string): void {
    const slot = this.#existing(name);
    this.stat();
    this.layer.dropLink(slot.inode);
    this.layer.enter(this.inode, slot);
  }

  rmdir(name: string): void {
    this.unlink(name);
  }

  setEntryAttributes(name: string, changes: StoreChanges, now?: Now): void {
    this.layer.edit(this.#existing(name).inode, changes, now);
  }

  #add(name: string, make: () => Inode): Inode {
    this.#mustBeLinked();
    const slot = this.#resolve(name);
    if (slot.inode) throw errnoError("EEXIST", "open", name);
    const inode = make();
    this.layer.enter(this.inode, slot, inode, name);
    return inode;
  }

  /**
   * Gives EXDEV, since applying could not move a file across a mount point of the host. Guests then copy the file
   * instead.
   */
  #refuseOtherDisk(to: OverlayDirectory): void {
    if (areOnDifferentMounts(this.layer.table, this.inode, to.inode)) throw errnoError("EXDEV", "rename");
  }

  #mustBeLinked(): void {
    if (this.stat().nlink === 0) throw errnoError("ENOENT", "open");
  }

  #resolve(name: string): Slot {
    return this.inode.isDeleted
      ? { key: name, spelling: name, inode: undefined }
      : this.layer.resolve(this.inode, name);
  }

  #existing(name: string): FullSlot {
    const slot = this.#resolve(name);
    if (!slot.inode) throw errnoError("ENOENT", "open", name);
    return slot as FullSlot;
  }
}

/** The top directory of one mount, whose quota pays for the changes until it is closed. */
export class MountedRoot extends OverlayDirectory {
  constructor(
    layer: Layer,
    private readonly quota: StoreQuota,
  ) {
    super(layer, openUnlessWaiting(layer));
    try {
      layer.account.addPayer(quota);
    } catch (error) {
      super.close();
      throw error;
    }
  }

  override close(): void {
    this.layer.account.removePayer(this.quota);
    super.close();
  }
}

/** Mounting cannot wait. Any other failure of the lower store is reported at once. */
function openUnlessWaiting({ table }: Layer): Inode | undefined {
  try {
    return table.openRoot();
  } catch (error) {
    if (!isCannotWait(error)) throw error;
  }
}
