import { errnoError } from "../../base/errors.js";
import { isDirectory, isFile } from "../../base/modes.js";
import { RecentMap } from "../../base/recent-map.js";
import type { SetToNow } from "../../io/file-times.js";
import { identityOf, inventIno } from "../common/attributes.js";
import type { StoreAttributes, StoreChanges } from "../contract.js";
import type { Backend } from "./backend.js";

/** Where an open file or directory is. Its path is kept up to date as it moves. */
export interface Place {
  /** Undefined once it has lost its last name. */
  path: string | undefined;
  lastSeen: StoreAttributes;
  /** A file has a descriptor, and a directory has none. */
  fd?: number;
}

/** Bounds `renumbered`. An entry is never removed if another program deletes its file. */
const MOST_RENUMBERED = 2 ** 14;

/** The trees on Windows that have anything open. Each follows the renames that the others make. */
const onWindows = new Set<CheckedTree>();

/** What is open in a store that works by paths, so that handles stay with their inodes. */
export class CheckedTree {
  /** By the identity that the store shows. */
  readonly #places = new Map<string, Set<Place>>();
  /**
   * The backend may give a new file the inode number of one that is deleted but still open here. The new file then gets
   * an invented number, which this map holds under the backend's identity until that file is deleted too.
   */
  readonly renumbered = new RecentMap<string, number>(MOST_RENUMBERED);

  constructor(readonly backend: Backend) {}

  /** Whether a store on Windows has a directory above `path` open, and so could rename `path`. */
  static isOpenAbove(path: string): boolean {
    const places = [...onWindows].flatMap((tree) => [...tree.#places.values()]);
    return places.some(([{ path: above }]) => above && above !== path && path.startsWith(above.replace(/\/?$/, "/")));
  }

  /** Returns what to call when the handle closes. */
  track(place: Place): () => void {
    const identity = identityOf(place.lastSeen);
    const places = this.#places.get(identity) ?? new Set();
    this.#places.set(identity, places.add(place));
    if (this.backend.dialect.isWindows && this.backend.dialect.isKernel) onWindows.add(this);
    return () => {
      if (places.delete(place) && places.size === 0) this.#places.delete(identity);
      if (this.#places.size === 0) onWindows.delete(this);
      if (place.fd !== undefined) this.backend.fs.closeSync(place.fd);
    };
  }

  lookup(path: string): StoreAttributes | undefined {
    const original = this.backend.lstat(path);
    if (!original) return undefined;
    const found = this.#asShown(original);
    const places = this.#places.get(identityOf(found));
    if (!places) return found;
    const [holder] = places;
    if (!found.ino && path !== holder.path && this.isInPlace(holder)) {
      const reason = "the files all have the inode number 0, so they cannot be told apart";
      throw errnoError("ENOTSUP", "lstat", path, undefined, reason);
    }
    if (this.#isAnother(holder, found)) {
      this.renumbered.set(identityOf(original), inventIno());
      return this.#asShown(original);
    }
    // This is how a handle learns of a rename, even of one made outside.
    for (const place of places) place.path = path;
    return found;
  }

  /** Whether the place's path still leads to its inode. If so, `lastSeen` is brought up to date. */
  isInPlace(place: Place): boolean {
    const { path, lastSeen } = place;
    const original = path === undefined ? undefined : this.backend.lstat(path);
    const found = original && this.#asShown(original);
    if (!found || found.ino !== lastSeen.ino || found.dev !== lastSeen.dev) return false;
    if (isDirectory(lastSeen) ? !isDirectory(found) : !isFile(found)) return false;
    place.lastSeen = found;
    return true;
  }

  /** Whether `shown`, which `lookup` gave, describes the file that is open as `fd`. */
  isNumberOf(shown: StoreAttributes, fd: number): boolean {
    const opened = this.backend.fstat(fd);
    // Windows's `dev` for a descriptor can differ from its `dev` for a path.
    if (this.backend.dialect.isWindows) opened.dev = shown.dev;
    return identityOf(this.#asShown(opened)) === identityOf(shown);
  }

  pathOf(place: Place): string {
    if (!this.isInPlace(place)) throw errnoError("ENOENT", "lstat", place.path);
    return place.path!;
  }

  setAttributes(place: Place, changes: StoreChanges, now: SetToNow | undefined): void {
    const { backend } = this;
    const path = this.pathOf(place);
    const setters = {
      stat: () => backend.lstat(path) ?? place.lastSeen,
      chown: (uid: number, gid: number) => backend.call("lchownSync", backend.encode(path), uid, gid),
      chmod: (mode: number) => backend.call("chmodSync", backend.encode(path), mode),
      utimes: (...times: unknown[]) => backend.call("lutimesSync", backend.encode(path), ...times),
    };
    backend.change(setters, changes, now);
  }

  moved(inode: StoreAttributes, from: string, to: string): void {
    for (const tree of onWindows.has(this) ? onWindows : [this]) tree.#follow(inode, from, to);
  }

  #follow(inode: StoreAttributes, from: string, to: string): void {
    const affected = isDirectory(inode) ? this.#places.values() : [this.#places.get(identityOf(inode)) ?? []];
    for (const places of affected) {
      for (const place of places) {
        if (`${place.path}/`.startsWith(`${from}/`)) place.path = to + place.path!.slice(from.length);
      }
    }
  }

  /** `original`, as the backend describes it, has lost its last name. */
  removed(original: StoreAttributes): void {
    this.#places.get(identityOf(this.#asShown(original)))?.forEach((place) => (place.path = undefined));
    this.renumbered.delete(identityOf(original));
  }

  #asShown(original: StoreAttributes): StoreAttributes {
    const ino = this.renumbered.size ? this.renumbered.get(identityOf(original)) : undefined;
    return ino === undefined ? original : { ...original, ino };
  }

  /**
   * Whether `found` is a new file that has reused the inode number of this open one. A removed directory's number is
   * free at once, and memfs also reuses that of a deleted file that is still open.
   */
  #isAnother({ path, fd }: Place, found: StoreAttributes): boolean {
    if (fd === undefined) return path === undefined || !isDirectory(found);
    return !this.backend.dialect.isKernel && (!isFile(found) || this.backend.fstat(fd).nlink === 0);
  }
}
