import { errnoError } from "../../base/errors.js";
import type { Eventual } from "../../base/promises.js";
import type * as contract from "../../stores/contract.js";
import { failure } from "./errors.js";
import * as names from "./names.js";
import type { FolderNode } from "./nodes.js";
import { mustLock, OpenFile } from "./open-file.js";

/** An open directory. It has no `symlink` and no `link`, so those give EPERM, as they do on FAT. */
export class FolderDirectory implements contract.AsyncStoreDirectory {
  private isOpen = true;

  constructor(
    private readonly folder: names.Folder,
    private readonly node: FolderNode,
  ) {
    folder.nodes.hold(node);
  }

  stat(): contract.StoreAttributes {
    return this.node.attributes();
  }

  setAttributes(changes: contract.StoreChanges): void {
    this.node.set(changes);
  }

  close(): void {
    if (this.isOpen) this.folder.nodes.release(this.node);
    this.isOpen = false;
  }

  lookup(name: string): Eventual<contract.StoreAttributes | undefined> {
    const { files, turns } = this.folder;
    const file = files.get(this.known(name)!);
    if (file?.isCertain) return file.attributes;
    return turns.shared(async () => {
      const node = await names.find(this.folder, this.node, name);
      const attributes = node && ((await files.get(node)?.look()) ?? node.attributes());
      return attributes && node.name !== name ? { ...attributes, trueName: node.name } : attributes;
    });
  }

  list(detailed?: boolean): Promise<(string | contract.StoreEntry)[]> {
    return this.folder.turns.shared(async () => {
      if (this.node.isDeleted) return [];
      const entries = names.entriesOf(this.folder, this.node, await this.folder.disk.list(this.node.path));
      return detailed ? entries : entries.map(({ name }) => name);
    });
  }

  readlink(): string {
    throw errnoError("EINVAL");
  }

  openDirectory(name: string): Eventual<FolderDirectory> {
    const open = (node: FolderNode) => {
      if (!node.isDirectory) throw errnoError("ENOTDIR");
      return new FolderDirectory(this.folder, node);
    };
    const known = this.known(name);
    return known?.isDirectory ? open(known) : this.folder.turns.shared(() => this.existing(name).then(open));
  }

  openFile(name: string, { write }: { write: boolean }): Eventual<contract.AsyncStoreFile> {
    const known = this.known(name);
    if (known?.stamp && !mustLock(known, write)) return this.open(known, write);
    return this.folder.turns.shared(async () => {
      if (write) await this.folder.disk.mustBeWritable();
      const node = this.folder.nodes.find(this.node, name);
      return this.open(node?.stamp && !this.node.isDeleted ? node : await this.existing(name), write);
    });
  }

  createFile(name: string, ownership: contract.StoreOwnership): Promise<contract.AsyncStoreFile> {
    return this.folder.turns.alone(async () => {
      const node = await names.create(this.folder, this.node, name, false, ownership);
      return this.open(node, true);
    });
  }

  mkdir(name: string, ownership: contract.StoreOwnership): Promise<void> {
    return this.folder.turns.alone(async () => {
      await names.create(this.folder, this.node, name, true, ownership);
    });
  }

  rename(name: string, to: this, newName: string): Promise<void> {
    return this.folder.turns.alone(async () => {
      if (to.folder !== this.folder) throw failure("EXDEV", "it is another store's directory");
      await names.rename(this.folder, await this.existing(name), to.node, newName);
    });
  }

  unlink(name: string): Promise<void> {
    return this.remove(name, false);
  }

  rmdir(name: string): Promise<void> {
    return this.remove(name, true);
  }

  setEntryAttributes(name: string, changes: contract.StoreChanges): Eventual<void> {
    const known = this.known(name);
    if (known) return known.set(changes);
    return this.folder.turns.shared(async () => (await this.existing(name)).set(changes));
  }

  private remove(name: string, isDirectory: boolean): Promise<void> {
    return this.folder.turns.alone(async () => {
      const node = await this.existing(name);
      if (node.isDirectory !== isDirectory) throw errnoError(isDirectory ? "ENOTDIR" : "EISDIR");
      await names.remove(this.folder, node);
    });
  }

  /** What the last lookup found. The core looks a name up just before it opens it, so asking again would add nothing. */
  private known(name: string): FolderNode | undefined {
    const { nodes, turns } = this.folder;
    return turns.isFree && !this.node.isDeleted ? nodes.find(this.node, name) : undefined;
  }

  private existing(name: string): Promise<FolderNode> {
    return names.existing(this.folder, this.node, name);
  }

  private open(node: FolderNode, write: boolean): Eventual<contract.AsyncStoreFile> {
    if (node.isDirectory) throw errnoError("EISDIR");
    return (this.folder.files.get(node) ?? new OpenFile(this.folder, node)).open(write);
  }
}
