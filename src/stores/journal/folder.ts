import { errnoError, errnoName, errnoOf, describeThrown, type ErrnoError } from "../../base/errors.js";
import { SET_ID } from "../../base/modes.js";
import { encodeName, printable } from "../../base/names.js";
import type { StoreAttributes, StoreChanges, StoreDirectory, StoreFile } from "../contract.js";
import { flushDirectory } from "./bytes.js";
import { closeQuietly } from "../release.js";
import { isDirectoryItem, TOP, type Item, type Place } from "./plan.js";

export type WritableDirectory = Required<StoreDirectory>;

/** Matches the temporary names of any application. */
export const TEMPORARY_NAME = /^\.wasi-linuxfs-(old|new)-[0-9a-f]{16}-\d+$/;

const SPARE_HANDLES = 32;
/** Leaves room for a suffix within the 255 bytes of a name. */
const LONGEST_STEM = 230;
const WRITING = ["createFile", "mkdir", "symlink", "link", "rename", "unlink", "rmdir"] as const;

/**
 * The folder that a plan is for. It knows where each item is at the moment, and reaches it from the top one name at a
 * time, so no step follows a symlink or leaves the folder.
 */
export class Folder {
  /** Where each item is. An item that does not exist has no place, and neither has the top. */
  places: (Place | undefined)[];
  /** The paths of what was kept, or kept under another name, because a user had changed the folder meanwhile. */
  readonly kept: string[] = [];
  readonly #handles = new Map<number, StoreDirectory>();
  readonly #unflushed = new Set<number>();
  readonly #mayBeForged: boolean;
  #mostHandles = SPARE_HANDLES;
  #lastOpened = TOP;

  /** The caller keeps `top` open. A plan that `mayBeForged` cannot make a program run as another user or group. */
  constructor(
    readonly top: StoreDirectory,
    readonly items: Item[],
    readonly id: string,
    mayBeForged: boolean = false,
  ) {
    this.#mayBeForged = mayBeForged;
    this.places = items.map((item) => item.from);
  }

  /** Calls `step` for each of the items. An error gets the path of the item that it came from. */
  each(indices: Iterable<number>, step: (item: Item, index: number) => void): void {
    for (const index of indices) {
      try {
        if (this.#handles.size > this.#mostHandles) this.#closeDistantHandles();
        step(this.items[index], index);
      } catch (error) {
        throw error instanceof StepError ? error : new StepError(this.pathOf(index), error);
      }
    }
  }

  /** The path that the user knows the item by, relative to the top. */
  pathOf(index: number, side: "from" | "to" = this.items[index].to ? "to" : "from"): string {
    return this.#spell(this.items[index][side], (directory) => this.items[directory][side]);
  }

  currentPathOf(place: Place): string {
    return this.#spell(place, (directory) => this.places[directory]);
  }

  /**
   * The item's temporary name. It is in the same directory as the real name, so it needs no extra permission and
   * crosses no mount.
   */
  temporaryPlace(index: number): Place {
    const { from, to } = this.items[index];
    return { directory: (from ?? to)!.directory, name: `.wasi-linuxfs-${from ? "old" : "new"}-${this.id}-${index}` };
  }

  /** A free name in `directory`, for a file that cannot have `name` back because a user has taken it. */
  placeBeside(directory: number, name: string): Place {
    const characters = [...name];
    while (encodeName(characters.join("")).length > LONGEST_STEM) characters.pop();
    for (let number = 1; ; number++) {
      const place = { directory, name: `${characters.join("")}.recovered${number > 1 ? `-${number}` : ""}` };
      if (!this.lookup(place)) return place;
    }
  }

  directory(index: number): StoreDirectory {
    const unopened = [];
    let nearest = index;
    for (; nearest !== TOP && !this.#handles.has(nearest); nearest = this.placeOf(nearest).directory) {
      unopened.push(nearest);
    }
    let handle = this.#handles.get(nearest) ?? this.top;
    for (const next of unopened.reverse()) {
      handle = handle.openDirectory(this.placeOf(next).name);
      this.#handles.set(next, handle);
    }
    this.#lastOpened = index;
    return handle;
  }

  /** A handle that the caller must close, unless it is the top. */
  openAnew(index: number): StoreDirectory {
    if (index === TOP) return this.top;
    const { directory, name } = this.placeOf(index);
    return this.directory(directory).openDirectory(name);
  }

  /** Opens a directory in order to change it, and remembers to flush it. */
  changing(index: number): WritableDirectory {
    const directory = this.directory(index);
    const missing = WRITING.find((method) => !directory[method]);
    if (missing) throw errnoError("EPERM", missing);
    this.#unflushed.add(index);
    return directory as WritableDirectory;
  }

  placeOf(index: number): Place {
    const place = this.places[index];
    if (!place) throw errnoError("ENOENT");
    return place;
  }

  lookup({ directory, name }: Place): StoreAttributes | undefined {
    return this.directory(directory).lookup(name);
  }

  exists(index: number): boolean {
    return index === TOP || this.places[index] !== undefined;
  }

  stat(index: number): StoreAttributes {
    const found = index === TOP ? this.top.stat() : this.lookup(this.placeOf(index));
    if (!found) throw errnoError("ENOENT");
    return found;
  }

  openFile(index: number, access: { read: boolean; write: boolean }): StoreFile {
    const { directory, name } = this.placeOf(index);
    return this.directory(directory).openFile(name, access);
  }

  setAttributes(index: number, changes: StoreChanges, now?: { atime: boolean; mtime: boolean }): void {
    const isDirectory = isDirectoryItem(this.items[index]);
    const owner = isDirectory ? index : this.placeOf(index).directory;
    const directory = this.directory(owner);
    if (!directory.setAttributes || !directory.setEntryAttributes) throw errnoError("EPERM", "chmod");
    this.#unflushed.add(owner);
    if (isDirectory) directory.setAttributes(changes, now);
    else directory.setEntryAttributes(this.placeOf(index).name, this.#withoutForgedSetId(index, changes), now);
  }

  /** A file may keep the set-id bits that it has, but only if it keeps its owner and group too. */
  #withoutForgedSetId(index: number, changes: StoreChanges): StoreChanges {
    const { mode = 0, uid, gid } = changes;
    if (!this.#mayBeForged || !(mode & SET_ID)) return changes;
    const allowed = uid === undefined && gid === undefined ? this.stat(index).mode : 0;
    return { ...changes, mode: mode & (~SET_ID | allowed) };
  }

  /** Replaces whatever is at `to`, so the caller must have seen that nothing is. */
  move(index: number, to: Place): void {
    const from = this.placeOf(index);
    this.#closeHandle(index);
    this.changing(from.directory).rename(from.name, this.changing(to.directory), to.name);
    this.places[index] = to;
  }

  remove(index: number): void {
    const { directory, name } = this.placeOf(index);
    this.#closeHandle(index);
    if (isDirectoryItem(this.items[index])) this.changing(directory).rmdir(name);
    else this.changing(directory).unlink(name);
    this.places[index] = undefined;
    this.#unflushed.delete(index);
  }

  markUnflushed(index: number): void {
    this.#unflushed.add(index);
  }

  /** Makes every change of a name so far durable. */
  flush(): void {
    this.each([...this.#unflushed], (_, index) => {
      if (this.exists(index)) flushDirectory(this.directory(index));
      this.#unflushed.delete(index);
    });
  }

  /** Closes every directory but the top. They are opened again as they are needed. */
  close(): void {
    for (const index of this.#handles.keys()) this.#closeHandle(index);
    this.#lastOpened = TOP;
  }

  #spell(last: Place | undefined, placeOf: (directory: number) => Place | undefined): string {
    const names = [];
    for (let place = last; place; place = placeOf(place.directory)) names.push(place.name);
    return names.reverse().join("/") || ".";
  }

  #closeHandle(index: number): void {
    const handle = this.#handles.get(index);
    this.#handles.delete(index);
    if (handle) closeQuietly(handle);
  }

  /**
   * Closes all handles but those above the directory opened last. Steps go through the tree in order, and will need
   * those again.
   */
  #closeDistantHandles(): void {
    const above = new Set([this.#lastOpened]);
    for (const index of above) above.add(this.places[index]?.directory ?? TOP);
    for (const index of this.#handles.keys()) if (!above.has(index)) this.#closeHandle(index);
    this.#mostHandles = 2 * this.#handles.size + SPARE_HANDLES;
  }
}

/** A failure at one path of the folder. */
export class StepError extends Error {
  readonly code: ErrnoError["code"];
  /** The cause in words, with no path. */
  readonly problem: string;

  constructor(
    readonly path: string,
    cause: unknown,
  ) {
    const code = errnoName(errnoOf(cause));
    // The message of a system error holds the path that the store used, which means nothing to the user.
    const problem = (cause as ErrnoError | undefined)?.syscall ? errnoError(code).message : describeThrown(cause);
    super(`'${printable(path)}': ${problem}`, { cause });
    this.code = code;
    this.problem = problem;
  }
}
