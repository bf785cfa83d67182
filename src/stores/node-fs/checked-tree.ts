import { isDirectory, isFile } from "../../base/modes.js";
import type { StoreAttributes } from "../contract.js";
import { identityOf } from "../attributes.js";
import type { Backend } from "./backend.js";

/** Where an open directory is. Without a descriptor to hold it by, its path is kept up to date instead. */
export interface Place {
  /** Undefined once the directory is removed. */
  path: string | undefined;
  lastSeen: StoreAttributes;
}

/** What the backend cannot be asked the same way everywhere. */
export interface Dialect {
  openFlags(access: { read: boolean; write: boolean }): number | string;
  /** `renameSync` acts on a symlink itself, and unlinks what it replaces. memfs's does neither. */
  renamesAsLinux: boolean;
}

/** What is open in a store that works by paths, so that handles stay with their inodes. */
export class CheckedTree {
  readonly windowsNames = globalThis.process?.platform === "win32";
  readonly #places = new Map<string, Set<Place>>();
  readonly #files = new Map<string, Set<number>>();

  constructor(
    readonly backend: Backend,
    readonly dialect: Dialect,
  ) {}

  /** This and `trackFile` return what to call when the handle closes. */
  trackDirectory(place: Place): () => void {
    return track(this.#places, identityOf(place.lastSeen), place);
  }

  trackFile(attributes: StoreAttributes, fd: number): () => void {
    const untrack = track(this.#files, identityOf(attributes), fd);
    return () => {
      untrack();
      this.backend.fs.closeSync(fd);
    };
  }

  lookup(path: string): StoreAttributes | undefined {
    const found = this.backend.lstat(path);
    if (!found) return undefined;
    if (this.#takesHeldNumber(found)) {
      this.#files.delete(identityOf(found));
      this.#places.delete(identityOf(found));
      this.backend.renumber(path);
      return this.backend.lstat(path);
    }
    // This is how a directory that was renamed from outside is found again.
    if (isDirectory(found)) this.#places.get(identityOf(found))?.forEach((place) => (place.path = path));
    return found;
  }

  directoryMoved(from: string, to: string): void {
    for (const places of this.#places.values()) {
      for (const place of places) {
        if (`${place.path}/`.startsWith(`${from}/`)) place.path = to + place.path!.slice(from.length);
      }
    }
  }

  directoryRemoved(directory: StoreAttributes): void {
    this.#places.get(identityOf(directory))?.forEach((place) => (place.path = undefined));
  }

  /** The number of a removed directory is free at once. memfs frees even that of a deleted file that is still open. */
  #takesHeldNumber(found: StoreAttributes): boolean {
    const [place] = this.#places.get(identityOf(found)) ?? [];
    if (place) return place.path === undefined || !isDirectory(found);
    const [fd] = this.#files.get(identityOf(found)) ?? [];
    return fd !== undefined && (!isFile(found) || this.backend.fstat(fd).nlink === 0);
  }
}

function track<Item>(index: Map<string, Set<Item>>, identity: string, item: Item): () => void {
  const items = index.get(identity) ?? new Set();
  index.set(identity, items.add(item));
  return () => {
    items.delete(item);
    if (items.size === 0 && index.get(identity) === items) index.delete(identity);
  };
}
