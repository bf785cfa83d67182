import { PAGE_SIZE } from "../../../assembly/abi/core.js";
import { S_IFDIR, S_IFLNK, S_IFREG } from "../../../assembly/abi/linux.js";
import { errnoError } from "../../base/errors.js";
import { isDirectory, isFile } from "../../base/modes.js";
import { encodeName } from "../../base/names.js";
import type {
  StoreAttributes,
  StoreChanges,
  StoreDirectory,
  StoreFile,
  StoreHandle,
  StoreOwnership,
} from "../contract.js";
import { Contents } from "./contents.js";
import type { Inode } from "./inode.js";
import { now, type Layer } from "./layer.js";

class OverlayHandle implements StoreHandle {
  /** Takes over one of the inode's opens. */
  constructor(
    protected readonly layer: Layer,
    protected readonly inode: Inode,
  ) {}

  stat(): StoreAttributes {
    return this.layer.stat(this.inode);
  }

  setAttributes(changes: StoreChanges): void {
    this.layer.edit(this.inode, changes);
  }

  close(): void {
    this.layer.close(this.inode);
  }
}

export class OverlayFile extends OverlayHandle implements StoreFile {
  read(buffer: Uint8Array, position: number): number {
    const { contents, lowerFile } = this.inode;
    if (contents) return contents.read(buffer, position, lowerFile);
    if (!lowerFile) throw errnoError("ESTALE", "read");
    return lowerFile.read(buffer, position);
  }

  write(bytes: Uint8Array, position: number): number {
    return this.modify((contents) => contents.write(bytes, position, this.inode.lowerFile));
  }

  truncate(size: number): void {
    this.modify((contents) => contents.truncate(size));
  }

  /** The `[start, end]` of each stretch of the file that may be more than a hole, in order. */
  dataRanges(): [number, number][] {
    const size = Number(this.stat().size);
    const inherited = this.inode.contents?.inherited ?? size;
    const written = this.inode.contents?.writtenRanges() ?? [];
    const below = Math.ceil(inherited / PAGE_SIZE) * PAGE_SIZE;
    return [[0, below], ...written.map(([start, end]) => [Math.max(start, below), end])]
      .map(([start, end]): [number, number] => [start, Math.min(end, size)])
      .filter(([start, end]) => start < end);
  }

  /** The file counts as changed only once `change` has succeeded. */
  private modify<Result>(change: (contents: Contents) => Result): Result {
    const contents = this.inode.contents ?? new Contents(this.layer.account, Number(this.stat().size));
    const result = change(contents);
    this.inode.contents = contents;
    this.layer.update(this.inode, { size: contents.size, mtimeNs: now() });
    return result;
  }
}

export class OverlayDirectory extends OverlayHandle implements StoreDirectory {
  lookup(name: string): StoreAttributes | undefined {
    return this.find(name)?.attributes;
  }

  list(): string[] {
    const { entries, isDeleted } = this.inode;
    return isDeleted
      ? []
      : [...this.inode.knownNames()].filter((name) => !entries.has(name) || entries.get(name)!.inode);
  }

  readlink(name: string): string {
    const link = this.existing(name);
    const target = link.target ?? this.layer.table.reach(link, (directory, name) => directory.readlink(name));
    if (target === undefined) throw errnoError("ESTALE", "readlink", name);
    return target;
  }

  openDirectory(name: string): StoreDirectory {
    const inode = this.existing(name);
    if (!isDirectory(inode.attributes)) throw errnoError("ENOTDIR", "open", name);
    return new OverlayDirectory(this.layer, this.layer.table.open(inode));
  }

  openFile(name: string): StoreFile {
    const inode = this.existing(name);
    if (!isFile(inode.attributes)) throw errnoError("ENXIO", "open", name);
    return new OverlayFile(this.layer, this.layer.table.open(inode));
  }

  createFile(name: string, { mode, uid, gid }: StoreOwnership): StoreFile {
    const inode = this.add(name, () => this.layer.create({ mode: S_IFREG | mode, uid, gid, size: 0 }));
    inode.contents = new Contents(this.layer.account, 0);
    return new OverlayFile(this.layer, this.layer.table.open(inode));
  }

  mkdir(name: string, { mode, uid, gid }: StoreOwnership): void {
    this.add(name, () => this.layer.create({ mode: S_IFDIR | mode, uid, gid, size: 0 }));
  }

  symlink(name: string, target: string, { uid, gid }: StoreOwnership): void {
    const size = encodeName(target).length;
    this.add(name, () => this.layer.create({ mode: S_IFLNK | 0o777, uid, gid, size }, target));
  }

  link(name: string, to: OverlayDirectory, newName: string): void {
    const inode = this.existing(name);
    to.add(newName, () => {
      this.layer.addLink(inode);
      return inode;
    });
  }

  rename(name: string, to: OverlayDirectory, newName: string): void {
    const moved = this.existing(name);
    const victim = to.find(newName);
    to.mustBeLinked();
    // The core checks this too, but cannot know of renames made through another mount.
    if (isDirectory(moved.attributes) && to.inode !== this.inode && to.inode.isWithin(moved))
      throw errnoError("EINVAL", "rename", name);
    this.layer.update(moved, {});
    if (victim) this.layer.dropLink(victim);
    this.layer.enter(this.inode, name, moved, undefined);
    this.layer.enter(to.inode, newName, victim, moved);
  }

  unlink(name: string): void {
    const victim = this.existing(name);
    this.layer.dropLink(victim);
    this.layer.enter(this.inode, name, victim, undefined);
  }

  rmdir(name: string): void {
    this.unlink(name);
  }

  setEntryAttributes(name: string, changes: StoreChanges): void {
    this.layer.edit(this.existing(name), changes);
  }

  private add(name: string, make: () => Inode): Inode {
    this.mustBeLinked();
    if (this.find(name)) throw errnoError("EEXIST", "open", name);
    const inode = make();
    this.layer.enter(this.inode, name, undefined, inode);
    return inode;
  }

  private mustBeLinked(): void {
    if (this.stat().nlink === 0) throw errnoError("ENOENT", "open");
  }

  private find(name: string): Inode | undefined {
    return this.inode.isDeleted ? undefined : this.layer.lookup(this.inode, name);
  }

  private existing(name: string): Inode {
    const inode = this.find(name);
    if (!inode) throw errnoError("ENOENT", "open", name);
    return inode;
  }
}
