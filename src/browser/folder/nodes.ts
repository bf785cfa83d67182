// A handle is only a path, and has no number, mode or owner. A node is the inode that we keep in its place: it follows
// a file through renames, and remembers what the folder cannot hold.

import { S_IFDIR, S_IFREG } from "../../../assembly/abi/linux.js";
import type { StoreAttributes, StoreChanges } from "../../stores/contract.js";
import { pathIn } from "./disk.js";

/** What a folder tells about a file. */
export type Stamp = Pick<File, "size" | "lastModified">;

export const isSameStamp = (a: Stamp, b: Stamp): boolean => a.size === b.size && a.lastModified === b.lastModified;

/** At twice this many nodes, the table forgets all but this many. It never forgets one that is held. */
const KEPT_NODES = 2 ** 15;
/** The newest nodes stay too, since calls in progress may have them without holding them. */
const NODES_IN_USE = 1024;
const TOP_INO = 1;
const DIRECTORY_SIZE = 4096;

let lastTime = 0n;

const toNanoseconds = (milliseconds: number): bigint => BigInt(Math.floor(milliseconds)) * 1_000_000n;

function now(): bigint {
  const time = toNanoseconds(Date.now());
  return (lastTime = time > lastTime ? time : lastTime + 1n);
}

export class FolderNode {
  /** Counts its open handles and the held nodes in it. */
  holders = 0;
  isDeleted = false;
  /** What has been set through the store. */
  changes: StoreChanges | undefined;
  /** A file as the folder last showed it. */
  stamp: Stamp | undefined;
  /** When it last changed, if the folder does not show that: always for a directory, and for a file being written. */
  changedNs: bigint | undefined;
  /** It has been written in place since it was last flushed. */
  isUnflushed = false;
  /** Known once a directory has been listed. */
  subdirectories: number | undefined;
  /** Whether a directory finds its names in either case. Known once one has been tried. */
  ignoresCase: boolean | undefined;

  constructor(
    readonly ino: number,
    readonly isDirectory: boolean,
    public parent: FolderNode | undefined,
    public name: string,
  ) {
    if (isDirectory) this.changedNs = now();
  }

  get path(): string {
    const names = [];
    for (let { parent, name } = this as FolderNode; parent; { parent, name } = parent) names.push(name);
    return names.reduceRight(pathIn, "");
  }

  /** The browser decides who may do what, so the modes that we make up stop no guest. */
  get mode(): number {
    return modeOf(this.isDirectory, this.changes?.mode);
  }

  attributes(size: number = this.stamp?.size ?? 0): StoreAttributes {
    const ctimeNs = this.changedNs ?? toNanoseconds(this.stamp?.lastModified ?? 0);
    const { uid = 0, gid = 0, mtimeNs = ctimeNs, atimeNs = mtimeNs } = this.changes ?? {};
    // As on btrfs, a directory with one link is one whose subdirectories have not been counted.
    const nlink = this.isDeleted ? 0 : this.subdirectories === undefined ? 1 : 2 + this.subdirectories;
    const { ino, mode, isDirectory } = this;
    return { ino, mode, nlink, uid, gid, size: isDirectory ? DIRECTORY_SIZE : size, atimeNs, mtimeNs, ctimeNs };
  }

  set(changes: StoreChanges): void {
    this.changes = { ...this.changes, ...changes };
    if (this.isDirectory) this.changedNs = now();
  }

  /** Its bytes or its entries have been changed through the store. */
  modified(moreSubdirectories: number = 0): void {
    this.changedNs = now();
    if (this.changes) this.changes.mtimeNs = undefined;
    if (this.subdirectories !== undefined) this.subdirectories = Math.max(0, this.subdirectories + moreSubdirectories);
  }

  /** Takes in what the folder shows now. A time that was set lasts until another program changes the file. */
  observe({ size, lastModified }: Stamp): void {
    const { stamp, changes } = this;
    const differs = stamp && !isSameStamp(stamp, { size, lastModified });
    if (differs && changes && this.changedNs === undefined) changes.mtimeNs = undefined;
    this.stamp = { size, lastModified };
  }
}

export const modeOf = (isDirectory: boolean, permissions: number = isDirectory ? 0o777 : 0o666): number =>
  (isDirectory ? S_IFDIR : S_IFREG) | permissions;

export class NodeTable {
  readonly top = new FolderNode(TOP_INO, true, undefined, "");
  /** By the parent's number and the name, so that renaming a directory changes one key. The least recently used is first. */
  readonly #named = new Map<string, FolderNode>();
  /** Of the nodes that are named or held. */
  readonly #numbers = new Set([TOP_INO]);
  #limit = 2 * KEPT_NODES;

  find(parent: FolderNode, name: string): FolderNode | undefined {
    const key = keyOf(parent, name);
    const node = this.#named.get(key);
    if (!node) return undefined;
    this.#named.delete(key);
    this.#named.set(key, node);
    // The parent may have been forgotten and made again.
    if (!node.holders) node.parent = parent;
    return node;
  }

  /** The node of what the folder has just shown under `name`. */
  found(parent: FolderNode, name: string, isDirectory: boolean): FolderNode {
    const known = this.find(parent, name);
    if (known?.isDirectory === isDirectory) return known;
    if (known) this.remove(known);
    if (this.#named.size >= this.#limit) this.#trim();
    let ino = numberOf(parent, name);
    while (this.#numbers.has(ino)) ino = hash(`${ino}`);
    const node = new FolderNode(ino, isDirectory, parent, name);
    this.#numbers.add(ino);
    this.#named.set(keyOf(parent, name), node);
    return node;
  }

  /** The number that `found` would give. It seldom takes a node, so listing a large tree pushes nothing out. */
  numberFor(parent: FolderNode, name: string, isDirectory: boolean): number {
    const ino = numberOf(parent, name);
    return this.#named.has(keyOf(parent, name)) || this.#numbers.has(ino)
      ? this.found(parent, name, isDirectory).ino
      : ino;
  }

  /** A node that is deleted but still open is moved too, to where its bytes are kept. */
  move(node: FolderNode, parent: FolderNode, name: string): void {
    const oldParent = node.parent!;
    if (!node.isDeleted) {
      this.#named.delete(keyOf(oldParent, node.name));
      this.#named.set(keyOf(parent, name), node);
    }
    Object.assign(node, { parent, name });
    if (!node.holders) return;
    this.hold(parent);
    this.release(oldParent);
  }

  remove(node: FolderNode): void {
    if (node.isDeleted) return;
    node.isDeleted = true;
    this.#forget(node);
  }

  hold(node: FolderNode): void {
    for (let next: FolderNode | undefined = node; next && next.holders++ === 0;) next = next.parent;
  }

  release(node: FolderNode): void {
    for (let next: FolderNode | undefined = node; next && --next.holders === 0; next = next.parent) {
      if (next.isDeleted) this.#numbers.delete(next.ino);
    }
  }

  #forget(node: FolderNode): void {
    this.#named.delete(keyOf(node.parent!, node.name));
    if (!node.holders) this.#numbers.delete(node.ino);
  }

  /** Nodes that would come back the same go first. */
  #trim(): void {
    const isPlain = (node: FolderNode) => !node.changes && node.ino === numberOf(node.parent!, node.name);
    for (const mayGo of [isPlain, () => true]) {
      for (const node of [...this.#named.values()].slice(0, -NODES_IN_USE)) {
        if (this.#named.size <= KEPT_NODES) break;
        if (!node.holders && mayGo(node)) this.#forget(node);
      }
    }
    this.#limit = this.#named.size + KEPT_NODES;
  }
}

const keyOf = (parent: FolderNode, name: string): string => `${parent.ino}/${name}`;

/** A file that has not been renamed gets the same number whenever it is met, in any tab. */
const numberOf = (parent: FolderNode, name: string): number => hash(keyOf(parent, name));

/** 52 bits, which keeps it below the numbers that an overlay invents. */
function hash(text: string): number {
  let [low, high] = [0x811c9dc5, 0x9e3779b9];
  for (let at = 0; at < text.length; at++) {
    low = Math.imul(low ^ text.charCodeAt(at), 0x01000193);
    high = Math.imul(high ^ (high >>> 15) ^ low, 0x85ebca6b);
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0) || TOP_INO;
}
