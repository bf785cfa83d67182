import { S_IFMT } from "../../../assembly/abi/linux.js";
import { hasCode, type ErrnoName } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { identityOf, inventIno, isMakeshift, isUnwritten, WINDOWS_FILES } from "../common/attributes.js";
import type { Identified, Stamp } from "../common/attributes.js";
import type { AsyncStore, StoreAttributes, StoreDirectory, StoreFile } from "../contract.js";
import { openStore } from "../common/open.js";
import { closeOnError, closeQuietly } from "../common/release.js";
import { offersShortcuts } from "../common/shortcuts.js";
import { toAsciiLowerCase } from "../common/spelling.js";
import { Trail } from "../common/trail.js";
import { ask, except, type Routine } from "../common/routine.js";
import { siteOf } from "../journal/site.js";
import { Inode, type Origin } from "./inode.js";

/** The errors from opening a name when the file is gone or another kind of file has taken its place. */
const DISPLACED: ErrnoName[] = ["ENOENT", "ENOTDIR", "EISDIR", "ELOOP", "ENXIO"];
/** Past this many, the file that was renumbered longest ago goes back to the lower store's number once it is closed. */
const MOST_RENUMBERED = 1 << 16;

/** Keeps one `Inode` for each inode of the lower store that is in use, and opens that store on its behalf. */
export class InodeTable {
  readonly held: Inode[] = [];
  readonly #byIdentity = new Map<string, Inode>();
  root?: Inode;
  #ignoresCase?: boolean;
  #mountPoints?: string[];

  constructor(
    readonly lower: AsyncStore,
    /** The inodes whose number in the overlay differs from their number in the lower store. */
    readonly renumbered = new Map<string, Identified>(),
  ) {}

  /** Whether the lower store ignores the case of ASCII letters. The root must be open. */
  get ignoresCase(): boolean {
    return (this.#ignoresCase ??= this.lower.facts?.ignoresCase?.(this.root!.lowerDirectory!) ?? false);
  }

  /** The root must be open. */
  get isMakeshift(): boolean {
    return isMakeshift(this.root!.lowerDirectory!);
  }

  /** FAT and exFAT, which ignore case, have no inode numbers either, and the ones made up for them do not last. */
  get mayRenumber(): boolean {
    return this.isMakeshift || this.ignoresCase || this.isOnWindows;
  }

  get isOnWindows(): boolean {
    return this.lower.facts?.inodeSpace === WINDOWS_FILES;
  }

  /** The host's mount points below the top. Read once, since a guest may move files by the thousand. */
  get mountPoints(): string[] {
    return (this.#mountPoints ??= siteOf(this.lower, this.root!.lowerDirectory!)?.mountPoints() ?? []);
  }

  /** Asks the lower store for `name`, which may be any spelling. `directory` must be open. */
  ask(directory: Inode, name: string): StoreAttributes | undefined {
    const found = directory.lowerDirectory?.lookup(name);
    if (found?.trueName !== undefined && toAsciiLowerCase(found.trueName) === toAsciiLowerCase(name))
      this.#ignoresCase = true;
    return found;
  }

  /** The inode for `found`, which the lower store has at `origin`. */
  inodeFor(found: StoreAttributes, origin: Origin): Inode {
    const identity = identityOf(found);
    const known = this.#byIdentity.get(identity);
    if (known && this.#recognize(known, found, origin)) {
      known.refresh(found);
      return known;
    }
    if (known) {
      this.#byIdentity.delete(identity);
      this.#renumber(identity, { ino: inventIno() });
    }
    const number = this.renumbered.get(identity);
    return new Inode(number ? { ...found, ...number, lowerIno: found.lowerIno ?? found.ino } : found, identity, origin);
  }

  /**
   * Whether `found`, at the name that `inode` came from, is still the same file. Where numbers do not last, matching
   * size and times count too.
   */
  isSameFile(inode: Inode, found: StoreAttributes): boolean {
    if (identityOf(found) === inode.identity) return true;
    const before = inode.baseline ?? inode;
    if ((found.mode ^ before.mode) & S_IFMT || !this.mayRenumber) return false;
    if (!this.isUntouched(before, found) && !isDirectory(found)) return false;
    this.setIdentity(inode, identityOf(found));
    return true;
  }

  /** Leaves out the ctime. A makeshift store may forget an mtime that was set, and then shows the ctime in its place. */
  isUnwritten(before: Stamp, found: Stamp): boolean {
    if (isUnwritten(before, found)) return true;
    const { size, ctimeNs } = before;
    return (
      found.ctimeNs === ctimeNs && found.mtimeNs === ctimeNs && Number(found.size) === Number(size) && this.isMakeshift
    );
  }

  isUntouched(before: Stamp, found: Stamp): boolean {
    return found.ctimeNs === before.ctimeNs && this.isUnwritten(before, found);
  }

  /** Opens the root. Other inodes can be opened only while the root is open. */
  openRoot(): Inode {
    if (this.root?.opened) return this.open(this.root);
    const lower = closeOnError(openStore(this.lower), (top) => {
      const attributes = top.stat();
      if (!this.root?.pinned) this.root = new Inode(attributes, identityOf(attributes));
    });
    this.root!.opened = { count: 1, lower };
    this.hold(this.root!);
    return this.root!;
  }

  withRoot<Result>(use: (root: Inode) => Result): Result {
    const root = this.openRoot();
    try {
      return use(root);
    } finally {
      this.close(root);
    }
  }

  /** `withRoot`, for a routine. */
  *usingRoot<Result>(use: (root: Inode) => Routine<Result>): Routine<Result> {
    const root = yield* ask(() => this.openRoot());
    try {
      // Routines read this between their questions, where it could not wait.
      if (!offersShortcuts(this.lower)) yield* ask(() => this.ignoresCase);
      return yield* use(root);
    } finally {
      this.close(root);
    }
  }

  open(inode: Inode): Inode {
    const lower = inode.opened?.lower ?? this.#openOriginal(inode);
    if (!inode.opened) this.hold(inode);
    inode.opened = { count: (inode.opened?.count ?? 0) + 1, lower };
    return inode;
  }

  close(inode: Inode): void {
    const opened = inode.opened!;
    if (--opened.count > 0) return;
    inode.opened = undefined;
    this.release(inode);
    // The original was only read, and an error here would keep the caller from closing its other inodes.
    if (opened.lower) closeQuietly(opened.lower);
  }

  /** For going through the lower store's tree with few of its directories open. The root must be open. */
  trail(): Trail<Inode, Inode> {
    return new Trail(this.root!, this.root!, {
      parentOf: (directory) => directory.origin?.directory ?? this.root!,
      open: (_, directory) => this.open(directory),
      close: (directory) => this.close(directory),
    });
  }

  /** Opens the original of an open inode, if applying or dropping has given it one that is not open yet. */
  reattach(inode: Inode): Inode {
    if (inode.opened?.lacksLower) inode.opened = { count: inode.opened.count, lower: this.#openOriginal(inode) };
    return inode;
  }

  /** If one fails, the next use of that inode tries again, and reports the error. */
  *reattachAll(): Routine {
    for (const inode of this.held.filter(({ opened }) => opened?.lacksLower)) {
      yield* except(
        "any",
        ask(() => this.reattach(inode)),
      );
    }
  }

  /**
   * Closes and opens the original of a file that applying has renamed. ntfs-3g keeps the old name, hidden, until the last
   * handle closes. Dropping that name moves the file's ctime, which would later look like a conflict.
   */
  *reopen(inode: Inode): Routine {
    if (!inode.opened?.lower || isDirectory(inode) || !this.ignoresCase) return;
    try {
      // Opens a trial handle first, so that the old handle is kept if the file cannot be opened again.
      const trial = yield* ask(() => this.#openOriginal(inode));
      if (trial) closeQuietly(trial);
      if (!trial || !inode.opened) return;
      closeQuietly(inode.opened.lower!);
      inode.opened = { count: inode.opened.count, lacksLower: true };
      yield* ask(() => this.reattach(inode));
    } catch {
      // If the old handle is closed by now, the next use of the inode tries again, and reports the error.
    }
  }

  /** Returns undefined if the original is gone, or if truncation has left none of its bytes in use. */
  #openOriginal(inode: Inode): StoreDirectory | StoreFile | undefined {
    return inode.contents?.inherited === 0 ? undefined : this.reach(inode, (from) => this.#openIn(from, inode));
  }

  hold(first: Inode): void {
    for (let inode: Inode | undefined = first; inode && inode.holds++ === 0; inode = inode.origin?.directory) {
      inode.heldAt = this.held.push(inode) - 1;
      if (inode.identity) this.#byIdentity.set(inode.identity, inode);
    }
  }

  release(first: Inode): void {
    for (let inode: Inode | undefined = first; inode && --inode.holds === 0; inode = inode.origin?.directory) {
      const last = this.held.pop()!;
      if (last !== inode) this.held[(last.heldAt = inode.heldAt)] = last;
      this.#unindex(inode);
    }
  }

  setOrigin(inode: Inode, origin: Origin | undefined): void {
    if (origin && inode.holds) this.hold(origin.directory);
    if (inode.origin && inode.holds) this.release(inode.origin.directory);
    inode.origin = origin;
  }

  /** Ties `inode` to another file of the lower store. The guest goes on seeing the same inode number. */
  setIdentity(inode: Inode, identity: string | undefined): void {
    this.#unindex(inode);
    if (inode.identity) this.renumbered.delete(inode.identity);
    inode.identity = identity;
    if (!identity || !inode.holds) return;
    this.#byIdentity.set(identity, inode);
    const { dev, ino } = inode.attributes;
    this.#renumber(identity, { dev, ino });
  }

  /** Calls `use` with the lower directory and the name that `inode` came from, unless that directory is gone. */
  reach<Result>(inode: Inode, use: (directory: StoreDirectory, name: string) => Result): Result | undefined {
    if (!inode.origin) return undefined;
    const closed = [];
    let nearest = inode.origin.directory;
    for (; !nearest.lowerDirectory && nearest.origin; nearest = nearest.origin.directory) closed.push(nearest);
    let directory = nearest.lowerDirectory;
    const closeOurs = () => directory && directory !== nearest.lowerDirectory && closeQuietly(directory);
    try {
      while (directory && closed.length) {
        const next = this.#openIn(directory, closed.pop()!) as StoreDirectory | undefined;
        closeOurs();
        directory = next;
      }
      return directory && use(directory, inode.origin.name);
    } finally {
      closeOurs();
    }
  }

  /** What the lower store has now at the name that `inode` came from. */
  lookUpOriginal(inode: Inode): StoreAttributes | undefined {
    return this.reach(inode, (directory, name) => directory.lookup(name));
  }

  #openIn(from: StoreDirectory, inode: Inode): StoreDirectory | StoreFile | undefined {
    const { name } = inode.origin!;
    let handle, isSame;
    try {
      handle = isDirectory(inode) ? from.openDirectory(name) : from.openFile(name, { read: true, write: false });
      isSame = this.isSameFile(inode, handle.stat());
    } catch (error) {
      if (!hasCode(error, ...DISPLACED)) throw error;
    } finally {
      if (!isSame) handle?.close();
    }
    return isSame ? handle : undefined;
  }

  #renumber(identity: string, number: Identified): void {
    this.renumbered.delete(identity);
    this.renumbered.set(identity, number);
    if (this.renumbered.size <= MOST_RENUMBERED) return;
    for (const oldest of [...this.renumbered.keys()].slice(0, MOST_RENUMBERED / 4)) this.renumbered.delete(oldest);
  }

  #unindex(inode: Inode): void {
    if (inode.identity && this.#byIdentity.get(inode.identity) === inode) this.#byIdentity.delete(inode.identity);
  }

  /** Whether `found`, which has the number of `known`, is that inode, and not a later one that was given its number. */
  #recognize(known: Inode, found: StoreAttributes, place: Origin): boolean {
    if ((known.mode ^ found.mode) & S_IFMT) return false;
    if (known.comesFrom(place.directory, place.name)) return true;
    // The file was renamed from outside, or this is another of its names.
    if ((!known.pinned || !known.origin) && !isAbove(known, place.directory)) {
      this.setOrigin(known, place);
      return true;
    }
    if (isDirectory(found)) return false;
    const atOrigin = known.lowerFile?.stat() ?? this.lookUpOriginal(known);
    return atOrigin !== undefined && identityOf(atOrigin) === known.identity;
  }
}

function isAbove(ancestor: Inode, first: Inode): boolean {
  let inode: Inode | undefined = first;
  while (inode && inode !== ancestor) inode = inode.origin?.directory;
  return inode !== undefined;
}
