// An overlay keeps an `Inode` only for what is open, what was changed, and the directories above those. Everything else
// is asked of the lower store each time.
//
// Two trees share these inodes. `Entry.inode` gives the tree that the guest sees, and `Entry.original` the tree that the
// lower store has. A name without an entry is the same in both. Wherever a directory is moved, it goes on showing the
// lower directory that it came from. A new directory came from none, so nothing shows through it.
//
// A guest can make millions of inodes, so `Inode` has few fields, and the rarely used ones are in separate records.

import { toAsciiLowerCase } from "../common/spelling.js";
import type { StoreAttributes, StoreChanges, StoreDirectory, StoreFile } from "../contract.js";
import { Contents } from "./contents.js";

export interface Entry {
  inode: Inode | undefined;
  original: Inode | undefined;
  /** The guest's spelling of the name, if it differs from the entry's key but the disk treats both as one name. */
  spelling?: string;
}

/** A name in the lower directory that `directory` came from. */
export interface Origin {
  directory: Inode;
  name: string;
}

export interface Edits extends StoreChanges {
  /** The guest has only set both times to the present, which anyone who may write to the file may do. */
  isTouch?: boolean;
}

/** What ties an inode to a file of the lower store. */
interface Provenance {
  dev: StoreAttributes["dev"];
  lowerIno: StoreAttributes["lowerIno"];
  identity?: string;
  origin?: Origin;
  baseline?: StoreAttributes;
}

export class Inode {
  mode = 0;
  nlink = 0;
  uid = 0;
  gid = 0;
  size: number | bigint = 0;
  atimeNs = 0n;
  mtimeNs = 0n;
  ctimeNs = 0n;
  /** What was set by `chmod`, `chown` or `utimensat`. */
  edits?: Edits;
  /** How many inodes of the quota this one takes. As on tmpfs, each hard link takes one. */
  charged = 0;

  /** The inode, or something below it, was changed, so it stays until the changes are applied or dropped. */
  pinned = false;
  /**
   * A reference count: one for being pinned, one for being open, and one for each held inode whose origin is in this
   * directory.
   */
  holds = 0;
  /** Its index in the table's list of held inodes. */
  heldAt = 0;
  /** While the inode is open: how many times, and its file or directory in the lower store. */
  opened?: { count: number; lower?: StoreDirectory | StoreFile; lacksLower?: boolean };

  readonly #ino: number | bigint;
  /** A directory's entries, a written file's contents, or a new symlink's target. */
  #body?: Entries | Contents | string;
  #provenance?: Provenance;

  /** `identity` is that of the file in the lower store, if it is there. */
  constructor(attributes: StoreAttributes, identity?: string, origin?: Origin) {
    this.#ino = attributes.ino;
    const { dev, lowerIno } = attributes;
    if (identity) this.#provenance = { dev, lowerIno, identity, origin, baseline: undefined };
    this.#assign(attributes);
  }

  /** A copy. `dev` and `ino` stay the same for as long as the inode lives. */
  get attributes(): StoreAttributes {
    const { mode, nlink, uid, gid, size, atimeNs, mtimeNs, ctimeNs } = this;
    const from = this.#provenance;
    return {
      dev: from?.dev,
      ino: this.#ino,
      lowerIno: from?.lowerIno,
      mode,
      nlink,
      uid,
      gid,
      size,
      atimeNs,
      mtimeNs,
      ctimeNs,
    };
  }

  get identity(): string | undefined {
    return this.#provenance?.identity;
  }

  set identity(identity: string | undefined) {
    if (identity !== this.identity)
      Object.assign(this.#ownProvenance(), { identity, lowerIno: identity?.split(":")[1] });
  }

  get origin(): Origin | undefined {
    return this.#provenance?.origin;
  }

  set origin(origin: Origin | undefined) {
    if (origin !== this.origin) this.#ownProvenance().origin = origin;
  }

  /** The attributes that a file of the lower store had when the guest first changed it. */
  get baseline(): StoreAttributes | undefined {
    return this.#provenance?.baseline;
  }

  set baseline(baseline: StoreAttributes | undefined) {
    if (baseline !== this.baseline) this.#ownProvenance().baseline = baseline;
  }

  /** Whether the attributes still come from the lower store, because the guest has not changed the file. */
  get followsLower(): boolean {
    return this.identity !== undefined && !this.baseline;
  }

  /** Of a directory. */
  get entries(): Entries {
    return (this.#body ??= new Entries(this)) as Entries;
  }

  get contents(): Contents | undefined {
    return this.#body instanceof Contents ? this.#body : undefined;
  }

  get target(): string | undefined {
    return typeof this.#body === "string" ? this.#body : undefined;
  }

  /** Sets a file's contents or a symlink's target. With nothing, it forgets those, or a directory's entries. */
  setBody(body?: Contents | string): void {
    this.#body = body;
  }

  get lowerDirectory(): StoreDirectory | undefined {
    return this.opened?.lower as StoreDirectory | undefined;
  }

  get lowerFile(): StoreFile | undefined {
    return this.opened?.lower as StoreFile | undefined;
  }

  get isDeleted(): boolean {
    return this.nlink === 0;
  }

  comesFrom(directory: Inode, name: string): boolean {
    return this.origin?.directory === directory && this.origin.name === name;
  }

  /** The directory that this directory is in, in the guest's tree. */
  get parent(): Inode | undefined {
    return this.entries.parent ?? this.origin?.directory;
  }

  isWithin(ancestor: Inode): boolean {
    let { parent } = this;
    while (parent && parent !== ancestor) ({ parent } = parent);
    return this === ancestor || parent !== undefined;
  }

  /** Copies the lower store's current attributes, unless the guest has changed the file. */
  refresh(lower: StoreAttributes): void {
    if (!this.baseline) this.#assign(lower);
  }

  /** The names in the lower directory, and the keys of the entries. The directory must be open. */
  knownNames(): Set<string> {
    return new Set([...(this.lowerDirectory?.list() ?? []), ...this.entries.keys()]);
  }

  #assign(attributes: StoreAttributes): void {
    ({ mode: this.mode, nlink: this.nlink, uid: this.uid, gid: this.gid, size: this.size } = attributes);
    ({ atimeNs: this.atimeNs, mtimeNs: this.mtimeNs, ctimeNs: this.ctimeNs } = attributes);
  }

  #ownProvenance(): Provenance {
    return (this.#provenance ??= {
      dev: undefined,
      lowerIno: undefined,
      identity: undefined,
      origin: undefined,
      baseline: undefined,
    });
  }
}

/** All that is kept of a file of the lower store that was simply deleted: enough to notice a conflict. */
export class Grave {
  readonly #identity: string;
  readonly #mode: number;
  readonly #uid: number;
  readonly #gid: number;
  readonly #size: number;
  readonly #mtimeNs: bigint;
  readonly #ctimeNs: bigint;

  constructor(identity: string, { mode, uid, gid, size, mtimeNs, ctimeNs }: StoreAttributes) {
    [this.#identity, this.#mode, this.#uid, this.#gid] = [identity, mode, uid, gid];
    [this.#size, this.#mtimeNs, this.#ctimeNs] = [Number(size), mtimeNs, ctimeNs];
  }

  /** Rebuilds the deleted inode as a temporary object, which is not in the inode table. */
  exhume(origin: Origin): Inode {
    const times = { atimeNs: this.#mtimeNs, mtimeNs: this.#mtimeNs, ctimeNs: this.#ctimeNs };
    const baseline = { ino: 0, mode: this.#mode, nlink: 1, uid: this.#uid, gid: this.#gid, size: this.#size, ...times };
    return Object.assign(new Inode({ ...baseline, nlink: 0 }, this.#identity, origin), { baseline });
  }
}

/**
 * The names of a directory at which something was changed. A name that the lower store has is keyed by the store's
 * spelling.
 */
export class Entries {
  /** Set for a directory that was made or moved. Any other is still in the directory that it came from. */
  parent?: Inode;
  readonly #directory: Inode;
  /**
   * To save memory, the two commonest entries have no `Entry`: a new name is just its inode, and a deleted file its
   * `Grave`.
   */
  #stored?: Map<string, Entry | Inode | Grave>;
  /** Made only on a disk that ignores case. */
  #keysByLowerCase?: Map<string, string>;

  constructor(directory: Inode) {
    this.#directory = directory;
  }

  get isEmpty(): boolean {
    return !this.#stored?.size;
  }

  has(key: string): boolean {
    return this.#stored?.has(key) ?? false;
  }

  /** Changing the result changes nothing here. */
  get(key: string): Entry | undefined {
    const stored = this.#stored?.get(key);
    if (stored instanceof Inode) return { inode: stored, original: undefined };
    if (!(stored instanceof Grave)) return stored;
    return { inode: undefined, original: stored.exhume({ directory: this.#directory, name: key }) };
  }

  set(key: string, entry: Entry | Grave): void {
    const isBare = !(entry instanceof Grave) && !entry.original && entry.spelling === undefined;
    if (isBare && !entry.inode) return this.delete(key);
    (this.#stored ??= new Map()).set(key, isBare ? entry.inode! : entry);
    this.#keysByLowerCase?.set(toAsciiLowerCase(key), key);
  }

  delete(key: string): void {
    this.#stored?.delete(key);
    this.#keysByLowerCase?.delete(toAsciiLowerCase(key));
  }

  keys(): Iterable<string> {
    return this.#stored?.keys() ?? [];
  }

  *[Symbol.iterator](): Iterator<[string, Entry]> {
    for (const key of this.keys()) yield [key, this.get(key)!];
  }

  /** The key that differs from `name` at most in the case of ASCII letters. */
  findIgnoringCase(name: string): string | undefined {
    this.#keysByLowerCase ??= new Map(Array.from(this.keys(), (key) => [toAsciiLowerCase(key), key]));
    return this.#keysByLowerCase.get(toAsciiLowerCase(name));
  }

  /** `copies` maps each inode to the one that stands for it in `to`. */
  copyTo(to: Entries, copies: (inode?: Inode) => Inode | undefined): void {
    to.parent = copies(this.parent);
    for (const [key, stored] of this.#stored ?? []) {
      const entry = stored instanceof Grave ? undefined : this.get(key)!;
      to.set(
        key,
        entry ? { ...entry, inode: copies(entry.inode), original: copies(entry.original) } : (stored as Grave),
      );
    }
  }
}
