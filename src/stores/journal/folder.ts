import { S_IFREG, S_ISVTX } from "../../../assembly/abi/linux.js";
import { errnoError, errnoName, errnoOf, describeThrown, type ErrnoError } from "../../base/errors.js";
import { SET_ID } from "../../base/modes.js";
import { encodeName, printable } from "../../base/names.js";
import type { StoreAttributes, StoreChanges, StoreDirectory, StoreFile } from "../contract.js";
import { able } from "../common/open.js";
import { closeQuietly } from "../common/release.js";
import { Trail } from "../common/trail.js";
import { flushDirectory, withFile } from "../common/bytes.js";
import { isDirectoryItem, TOP, type Item, type Place } from "./plan.js";

/** Matches the temporary names of any application. */
export const TEMPORARY_NAME = /^\.wasi-linuxfs-(old|new)-[0-9a-f]{16}-\d+$/;

/** Leaves room for a suffix within the 255 bytes of a name. */
const LONGEST_STEM = 230;
/** The bits that a forged plan may not give a file. The sticky bit would make another forgery look real. */
const PRIVILEGES = SET_ID | S_ISVTX;

/**
 * The folder that a plan is for. It knows where each item is at the moment, and reaches it from the top one name at a
 * time, so no step follows a symlink or leaves the folder.
 */
export class Folder {
  /** Where each item is. An item that does not exist has no place, and neither has the top. */
  places: (Place | undefined)[];
  /** The paths of what was kept, or kept under another name, because a user had changed the folder meanwhile. */
  readonly kept: string[] = [];
  /** For each file that could not be restored, the path of what is left of the journal's damaged copy. */
  readonly damaged: string[] = [];
  /** Two, so that both ends of a move are open at once. The one that was used last comes first. */
  readonly #trails: Trail<number, StoreDirectory>[];
  readonly #unflushed = new Set<number>();
  readonly #mayBeForged: boolean;

  /** The caller keeps `top` open. A plan that `mayBeForged` cannot make a program run as another user or group. */
  constructor(
    readonly top: StoreDirectory,
    readonly items: Item[],
    readonly id: string,
    mayBeForged: boolean = false,
  ) {
    this.#mayBeForged = mayBeForged;
    this.places = items.map((item) => item.from);
    const descent = {
      parentOf: (index: number) => this.placeOf(index).directory,
      open: (parent: StoreDirectory, index: number) => parent.openDirectory(this.placeOf(index).name),
      close: closeQuietly,
    };
    this.#trails = [new Trail(TOP, top, descent), new Trail(TOP, top, descent)];
  }

  /** Calls `step` for each of the items. An error gets the path of the item that it came from. */
  each(indices: Iterable<number>, step: (item: Item, index: number) => void): void {
    for (const index of indices) {
      try {
        step(this.items[index], index);
      } catch (error) {
        throw error instanceof StepError ? error : new StepError(this.pathOf(index), error);
      }
    }
  }

  /** The path that the user knows the item by, relative to the top. */
  pathOf(index: number, side: "from" | "to" = this.items[index].to ? "to" : "from"): string {
    return this.#pathTo(this.items[index][side], (directory) => this.items[directory][side]);
  }

  currentPathOf(place: Place): string {
    return this.#pathTo(place, (directory) => this.places[directory]);
  }

  /**
   * The item's temporary name. It is in the same directory as the real name, so it needs no extra permission and
   * crosses no mount.
   */
  temporaryPlace(index: number): Place {
    const { from, to } = this.items[index];
    return { directory: (from ?? to)!.directory, name: `.wasi-linuxfs-${from ? "old" : "new"}-${this.id}-${index}` };
  }

  readonly isOwnTemporary = (name: string): boolean => TEMPORARY_NAME.test(name) && name.includes(this.id);

  /** A free name in `directory`, for a file that cannot have `name` back because a user has taken it. */
  placeBeside(directory: number, name: string, suffix: string = "recovered"): Place {
    const characters = [...name];
    while (encodeName(characters.join("")).length > LONGEST_STEM) characters.pop();
    for (let number = 1; ; number++) {
      const place = { directory, name: `${characters.join("")}.${suffix}${number > 1 ? `-${number}` : ""}` };
      if (!this.lookup(place)) return place;
    }
  }

  /** The handle is good until another directory is asked for. */
  directory(index: number): StoreDirectory {
    const [latest, other] = this.#trails;
    let nearest = index;
    while (!latest.has(nearest) && !other.has(nearest)) nearest = this.placeOf(nearest).directory;
    // If both are as near, the latest is left where it is, since steps often go back and forth between two places.
    if (!latest.has(index) && other.has(nearest)) this.#trails.reverse();
    return this.#trails[0].reach(index);
  }

  /** A handle that the caller must close, unless it is the top. */
  openAnew(index: number): StoreDirectory {
    if (index === TOP) return this.top;
    const { directory, name } = this.placeOf(index);
    return this.directory(directory).openDirectory(name);
  }

  /** Opens a directory in order to change it, and remembers to flush it. */
  changing<Method extends keyof StoreDirectory>(
    index: number,
    method: Method,
  ): StoreDirectory & Required<Pick<StoreDirectory, Method>> {
    const directory = able(this.directory(index), method);
    this.#unflushed.add(index);
    return directory;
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

  setAttributes(index: number, wanted: StoreChanges, now?: { atime: boolean; mtime: boolean }): void {
    const item = this.items[index];
    if (isDirectoryItem(item)) return this.changing(index, "setAttributes").setAttributes(wanted, now);
    const { directory, name } = this.placeOf(index);
    const changes = this.#withoutForgedPrivileges(index, wanted);
    if (item.type !== S_IFREG || this.directory(directory).setEntryAttributes) {
      return this.changing(directory, "setEntryAttributes").setEntryAttributes(name, changes, now);
    }
    const file = this.openFile(index, { read: true, write: false });
    withFile(file, () => able(file, "setAttributes").setAttributes(changes, now));
  }

  /** A file may keep the privileges that it has, but only if it keeps its owner and group too. */
  #withoutForgedPrivileges(index: number, changes: StoreChanges): StoreChanges {
    const { mode = 0, uid, gid } = changes;
    if (!this.#mayBeForged || !(mode & PRIVILEGES)) return changes;
    const allowed = uid === undefined && gid === undefined ? this.stat(index).mode : 0;
    return { ...changes, mode: mode & (~PRIVILEGES | allowed) };
  }

  /** Replaces whatever is at `to`, so the caller must have seen that nothing is. */
  move(index: number, to: Place): void {
    const from = this.placeOf(index);
    this.#leave(index);
    const [source, target] = this.#bothEnds(from.directory, to.directory);
    // A forged plan may put a directory inside itself.
    if (this.#trails.some((trail) => trail.has(index))) throw errnoError("EINVAL", "rename");
    able(source, "rename").rename(from.name, target, to.name);
    this.places[index] = to;
  }

  remove(index: number): void {
    const { directory, name } = this.placeOf(index);
    const method = isDirectoryItem(this.items[index]) ? "rmdir" : "unlink";
    this.#leave(index);
    this.changing(directory, method)[method](name);
    this.places[index] = undefined;
    this.#unflushed.delete(index);
  }

  /** Gives the file `index` a further name. */
  link(index: number, to: Place): void {
    const { directory, name } = this.placeOf(index);
    const [source, target] = this.#bothEnds(directory, to.directory);
    able(source, "link").link(name, target, to.name);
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
    for (const trail of this.#trails) trail.close();
  }

  #pathTo(last: Place | undefined, placeOf: (directory: number) => Place | undefined): string {
    const names = [];
    for (let place = last; place; place = placeOf(place.directory)) names.push(place.name);
    return names.reverse().join("/") || ".";
  }

  #bothEnds(from: number, to: number): [StoreDirectory, StoreDirectory] {
    const target = this.directory(to);
    this.#unflushed.add(from).add(to);
    return [from === to ? target : this.#trails[1].reach(from), target];
  }

  #leave(index: number): void {
    for (const trail of this.#trails) trail.leave(index);
  }
}

export const listOf = (paths: string[]): string => paths.map((path) => `'${printable(path)}'`).join(", ");

/** `copies` are the paths in a folder's `damaged`. */
export const describeDamage = (copies: string[]): string =>
  `the journal is damaged, so a rewritten file was not restored; what is left of its old contents is in ${listOf(copies)}`;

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
