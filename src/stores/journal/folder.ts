import { S_IFREG, S_ISVTX } from "../../../assembly/abi/linux.js";
import { errnoError, errnoName, errnoOf, describeThrown, type ErrnoError } from "../../base/errors.js";
import { SET_ID } from "../../base/modes.js";
import { encodeName, printable } from "../../base/names.js";
import type { StoreAttributes, StoreChanges, StoreDirectory, StoreFile } from "../contract.js";
import { able } from "../common/open.js";
import { closeQuietly } from "../common/release.js";
import { Trail } from "../common/trail.js";
import { flushDirectory, withFile } from "../common/bytes.js";
import { ask, type Routine } from "../common/routine.js";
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
  *each(indices: Iterable<number>, step: (item: Item, index: number) => Routine<unknown>): Routine {
    for (const index of indices) {
      try {
        yield* step(this.items[index], index);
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

  /** A free place in `directory`, for a file that cannot have `name` back because a user has taken it. */
  *placeBeside(directory: number, name: string, suffix?: string): Routine<Place> {
    return { directory, name: yield* nameBeside(yield* ask(() => this.directory(directory)), name, suffix) };
  }

  /** For use inside a question. The handle is good until another directory is asked for. */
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

  lookup({ directory, name }: Place): Routine<StoreAttributes | undefined> {
    return ask(() => this.directory(directory).lookup(name));
  }

  list(index: number): Routine<string[]> {
    return ask(() => this.directory(index).list());
  }

  exists(index: number): boolean {
    return index === TOP || this.places[index] !== undefined;
  }

  *stat(index: number): Routine<StoreAttributes> {
    const found = yield* index === TOP ? ask(() => this.top.stat()) : this.lookup(this.placeOf(index));
    if (!found) throw errnoError("ENOENT");
    return found;
  }

  withFile<Result>(
    index: number,
    access: { read: boolean; write: boolean },
    use: (file: StoreFile) => Routine<Result>,
  ): Routine<Result> {
    const { directory, name } = this.placeOf(index);
    return withFile(() => this.directory(directory).openFile(name, access), use);
  }

  *setAttributes(index: number, wanted: StoreChanges, now?: { atime: boolean; mtime: boolean }): Routine {
    const item = this.items[index];
    if (isDirectoryItem(item))
      return yield* ask(() => this.changing(index, "setAttributes").setAttributes(wanted, now));
    const { directory, name } = this.placeOf(index);
    const changes = yield* this.#withoutForgedPrivileges(index, wanted);
    if (item.type !== S_IFREG || (yield* ask(() => this.directory(directory))).setEntryAttributes) {
      return yield* ask(() => this.changing(directory, "setEntryAttributes").setEntryAttributes(name, changes, now));
    }
    yield* this.withFile(index, { read: true, write: false }, (file) =>
      ask(() => able(file, "setAttributes").setAttributes(changes, now)),
    );
  }

  /** A file may keep the privileges that it has, but only if it keeps its owner and group too. */
  *#withoutForgedPrivileges(index: number, changes: StoreChanges): Routine<StoreChanges> {
    const { mode = 0, uid, gid } = changes;
    if (!this.#mayBeForged || !(mode & PRIVILEGES)) return changes;
    const allowed = uid === undefined && gid === undefined ? (yield* this.stat(index)).mode : 0;
    return { ...changes, mode: mode & (~PRIVILEGES | allowed) };
  }

  /** Replaces whatever is at `to`, so the caller must have seen that nothing is. */
  *move(index: number, to: Place): Routine {
    const from = this.placeOf(index);
    this.#leave(index);
    const [source, target] = yield* this.bothEnds(from.directory, to.directory);
    // A forged plan may put a directory inside itself.
    if (this.#trails.some((trail) => trail.has(index))) throw errnoError("EINVAL", "rename");
    yield* ask(() => able(source, "rename").rename(from.name, target, to.name));
    this.places[index] = to;
  }

  *remove(index: number): Routine {
    const { directory, name } = this.placeOf(index);
    const method = isDirectoryItem(this.items[index]) ? "rmdir" : "unlink";
    this.#leave(index);
    yield* ask(() => this.changing(directory, method)[method](name));
    this.places[index] = undefined;
    this.#unflushed.delete(index);
  }

  /** Gives the file `index` a further name. */
  *link(index: number, to: Place): Routine {
    const { directory, name } = this.placeOf(index);
    const [source, target] = yield* this.bothEnds(directory, to.directory);
    yield* ask(() => able(source, "link").link(name, target, to.name));
  }

  /** Opens two directories at once in order to change them. */
  *bothEnds(from: number, to: number): Routine<[StoreDirectory, StoreDirectory]> {
    const target = yield* ask(() => this.directory(to));
    this.#unflushed.add(from).add(to);
    return [from === to ? target : yield* ask(() => this.#trails[1].reach(from)), target];
  }

  markUnflushed(index: number): void {
    this.#unflushed.add(index);
  }

  /** Makes every change of a name so far durable. */
  flush(): Routine {
    return this.each([...this.#unflushed], (_, index) =>
      ask(() => {
        if (this.exists(index)) flushDirectory(this.directory(index));
        this.#unflushed.delete(index);
      }),
    );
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

  #leave(index: number): void {
    for (const trail of this.#trails) trail.leave(index);
  }
}

export function* nameBeside(directory: StoreDirectory, name: string, suffix: string = "recovered"): Routine<string> {
  const characters = [...name];
  while (encodeName(characters.join("")).length > LONGEST_STEM) characters.pop();
  for (let number = 1; ; number++) {
    const free = `${characters.join("")}.${suffix}${number > 1 ? `-${number}` : ""}`;
    if (!(yield* ask(() => directory.lookup(free)))) return free;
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
    const { syscall, reason } = (cause ?? {}) as Partial<ErrnoError>;
    const problem = syscall ? errnoError(code, undefined, undefined, undefined, reason).message : describeThrown(cause);
    super(`'${printable(path)}': ${problem}`, { cause });
    this.code = code;
    this.problem = problem;
  }
}
