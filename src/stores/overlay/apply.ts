// Writes an overlay's changes to its lower store. Each step changes the store and the overlay's record of it together,
// so the guest's view is the same after every one. If a step fails, the rest can still be applied later.

import { describeThrown, errnoName, errnoOf } from "../../base/errors.js";
import { isDirectory, PERMISSIONS } from "../../base/modes.js";
import { printable } from "../../base/names.js";
import type { StoreAttributes } from "../contract.js";
import { identityOf, scratchName } from "../attributes.js";
import type { InodeTable } from "./inode-table.js";
import type { Entry, Inode } from "./inode.js";
import type { Layer } from "./layer.js";
import {
  create,
  finishOrUnlink,
  OWNER_ALL,
  writable,
  writeAttributes,
  writeContents,
  type WritableDirectory,
} from "./materialize.js";
import { pathIn, runNested, type Step } from "./nested.js";

/** A name in an open directory. */
interface Place {
  directory: Inode;
  lower: WritableDirectory;
  name: string;
  entry: Entry;
}

type Visitor = Partial<Record<"before" | "after", (place: Place) => void>>;

const WRITE_ONLY = { read: false, write: true };

export class Application {
  readonly #table: InodeTable;
  /** The inodes of the lower store that are still to get a new name. */
  readonly #moving = new Set<Inode>();
  /** Where they wait, since their new names may be taken yet, even by one another. */
  #staging?: Inode;
  #path = ".";
  readonly #layer: Layer;
  readonly #root: Inode;

  /** `root` must be open, and the lower store free of conflicts. */
  constructor(layer: Layer, root: Inode) {
    this.#layer = layer;
    this.#root = root;
    this.#table = layer.table;
  }

  run(): void {
    try {
      this.#walk("original", { before: (place) => this.#tryOpening(place) });
      for (const directory of this.#table.held) for (const entry of directory.entries.values()) this.#noteMove(entry);
      this.#write();
    } catch (cause) {
      const error = new Error(`cannot apply '${printable(this.#path)}': ${describeThrown(cause)}`, { cause });
      throw Object.assign(error, { code: errnoName(errnoOf(cause)), syscall: "apply", path: this.#path });
    }
  }

  #write(): void {
    try {
      this.#unlock(this.#root);
      const rewritten = new Set<Inode>();
      this.#walk("original", {
        before: (place) => this.#rewrite(place, rewritten),
        after: (place) => this.#clear(place),
      });
      this.#walk("inode", { before: (place) => this.#fill(place) });
      this.#moving.clear();
      if (this.#staging) this.#walk("original", { after: (place) => this.#clear(place) });
      this.#walk("inode", { after: ({ entry }) => this.#finishDirectory(entry.inode!) });
      this.#path = ".";
      this.#finishDirectory(this.#root);
    } catch (error) {
      this.#acceptOwnChanges();
      throw error;
    }
  }

  /** Visits every entry that has this `side`: `before` and `after` those below it. */
  #walk(side: keyof Entry, visit: Visitor): void {
    runNested(this.#walkFrom(this.#root, ".", side, visit));
  }

  *#walkFrom(directory: Inode, path: string, side: keyof Entry, visit: Visitor): Step {
    this.#table.open(directory);
    try {
      const lower = writable(directory.lowerDirectory);
      for (const [name, entry] of [...directory.entries]) {
        const inode = entry[side];
        if (!inode) continue;
        const place = { directory, lower, name, entry };
        this.#path = pathIn(path, name);
        visit.before?.(place);
        if (inode.entries.size) yield this.#walkFrom(inode, this.#path, side, visit);
        this.#path = pathIn(path, name);
        visit.after?.(place);
      }
    } finally {
      this.#table.close(directory);
    }
  }

  /** Finds a file that may not be written while it is still true that nothing was. */
  #tryOpening({ lower, name, entry }: Place): void {
    const { contents, isDeleted, edits } = entry.original!;
    if (contents && !isDeleted && edits?.mode === undefined) lower.openFile(name, WRITE_ONLY).close();
  }

  #noteMove({ inode, original }: Entry): void {
    if (inode !== original && inode?.identity) this.#moving.add(inode);
  }

  /** In place, so that its other names show the change and only the pages that were written are. */
  #rewrite({ lower, name, entry }: Place, rewritten: Set<Inode>): void {
    const inode = entry.original!;
    if (rewritten.has(inode)) return;
    rewritten.add(inode);
    this.#unlock(inode);
    if (inode.isDeleted || isDirectory(inode.attributes) || !(inode.contents ?? inode.edits)) return;
    if (inode.contents) writeContents(inode, lower.openFile(name, WRITE_ONLY));
    writeAttributes(inode, (changes) => lower.setEntryAttributes(name, changes));
  }

  /** A guest that made something writable before it wrote there needs the same to happen here. */
  #unlock(inode: Inode): void {
    const { edits, baseline } = inode;
    if (edits?.mode === undefined || !(~baseline!.mode & OWNER_ALL)) return;
    const changes = { mode: (baseline!.mode & PERMISSIONS) | OWNER_ALL };
    if (isDirectory(baseline!)) this.#inLower(inode, (lower) => lower.setAttributes(changes));
    else if (inode.contents)
      this.#table.reach(inode, (lower, name) => writable(lower).setEntryAttributes(name, changes));
  }

  /** Frees a name that the guest deleted or gave to something else. */
  #clear(place: Place): void {
    const { directory, lower, name, entry } = place;
    const original = entry.original!;
    if (original === entry.inode) return;
    if (this.#moving.has(original) && original.comesFrom(directory, name)) return this.#stage(place);
    if (isDirectory(original.attributes)) lower.rmdir(name);
    // One file takes another's place by a rename in `fill`, so that the name is never without one.
    else if (entry.inode && !isDirectory(entry.inode.attributes)) return;
    else lower.unlink(name);
    this.#forget(place);
  }

  #stage({ lower, name, entry }: Place): void {
    const staging = (this.#staging ??= this.#makeStaging());
    const waitsAs = String(staging.entries.size);
    this.#inLower(staging, (to) => lower.rename(name, to, waitsAs));
    staging.entries.set(waitsAs, { inode: undefined, original: entry.original });
    this.#table.setOrigin(entry.original!, { directory: staging, name: waitsAs });
    entry.original = undefined;
  }

  /** To the overlay, this is a directory that the guest has deleted. So it is hidden, and is cleared like any other. */
  #makeStaging(): Inode {
    const name = scratchName();
    writable(this.#root.lowerDirectory).mkdir(name, { mode: OWNER_ALL, uid: 0, gid: 0 });
    const staging = this.#table.lookup(this.#root, name)!;
    this.#layer.dropLink(staging);
    this.#root.entries.set(name, { inode: undefined, original: staging });
    return staging;
  }

  /** Gives a name to what the guest put there. */
  #fill(place: Place): void {
    const { directory, lower, name, entry } = place;
    const inode = entry.inode!;
    if (inode === entry.original) return;
    const { origin } = inode;
    if (origin && origin.directory === this.#staging) {
      this.#inLower(origin.directory, (from) => from.rename(origin.name, lower, name));
      origin.directory.entries.delete(origin.name);
    } else {
      const draft = entry.original ? scratchName() : name;
      if (origin) this.#inLower(origin.directory, (from) => from.link(origin.name, lower, draft));
      else create(inode, lower, draft);
      if (draft !== name) finishOrUnlink(lower, draft, () => lower.rename(draft, lower, name));
    }
    if (entry.original) this.#forget(place);
    entry.original = inode;
    if (!inode.identity) this.#table.setIdentity(inode, identityOf(lower.lookup(name)!));
    if (!origin || origin.directory === this.#staging) this.#table.setOrigin(inode, { directory, name });
  }

  /** Records that the lower store has lost a name. */
  #forget({ directory, name, entry }: Place): void {
    const original = entry.original!;
    entry.original = undefined;
    if (original.comesFrom(directory, name)) this.#table.setOrigin(original, undefined);
    if (original.isDeleted) this.#table.setIdentity(original, undefined);
  }

  /** For a new or edited one. Last, since a mode can forbid what goes on inside, and all of that moves the times. */
  #finishDirectory(inode: Inode): void {
    if (!isDirectory(inode.attributes) || !inode.edits) return;
    this.#inLower(inode, (lower) => writeAttributes(inode, (changes) => lower.setAttributes(changes)));
  }

  /** After a failure: what this attempt did must not look like a conflict to the next. */
  #acceptOwnChanges(): void {
    const path = this.#path;
    try {
      this.#walk("original", { before: ({ lower, name, entry }) => accept(entry.original!, lower.lookup(name)) });
      accept(this.#root, this.#root.lower!.stat());
    } catch {
      // The first failure is the one to report.
    }
    this.#path = path;
  }

  #inLower(directory: Inode, use: (lower: WritableDirectory) => void): void {
    this.#table.open(directory);
    try {
      use(writable(directory.lowerDirectory));
    } finally {
      this.#table.close(directory);
    }
  }
}

function accept(inode: Inode, found: StoreAttributes | undefined): void {
  if (inode.baseline && found && identityOf(found) === inode.identity) inode.baseline = found;
}
