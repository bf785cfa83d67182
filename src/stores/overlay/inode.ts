// An overlay keeps an `Inode` only for what is open, what was changed, and the directories above those. All else is
// asked of the lower store each time.
//
// Two trees share these inodes. `Entry.inode` gives the one that the guest sees, and `Entry.original` the one that the
// lower store has. A name without an entry is the same in both. A directory shows the lower directory that it came
// from wherever it is moved, and a new directory came from none, which is what makes it opaque.

import type { StoreAttributes, StoreChanges, StoreDirectory, StoreFile } from "../contract.js";
import type { Contents } from "./contents.js";

export interface Entry {
  inode: Inode | undefined;
  original: Inode | undefined;
  /** How the guest has spelled the name, if the lower store has another spelling of it. */
  spelling?: string;
}

/** A name in the lower directory that `directory` came from. */
export interface Origin {
  directory: Inode;
  name: string;
}

export class Inode {
  readonly entries = new Map<string, Entry>();
  contents?: Contents;
  /** Of a symlink that the lower store does not have. */
  target?: string;
  /** Of a directory that was made or moved. Any other is still in the one that it came from. */
  parent?: Inode;
  /** What was set by `chmod`, `chown` or `utimensat`. */
  edits?: StoreChanges;
  /** Set by the first change: the attributes that it started from. From then on `attributes` is the overlay's own. */
  baseline?: StoreAttributes;
  /** How many inodes of the quota it takes. As on tmpfs, each hard link takes one. */
  charged = 0;

  /** It, or something below it, was changed, so it stays until the changes are applied or dropped. */
  pinned = false;
  opens = 0;
  /** One for being pinned, one for being open, and one for each held inode whose origin is in this directory. */
  holds = 0;
  /** Open for as long as this inode is. */
  lower?: StoreDirectory | StoreFile;

  constructor(
    /** Replaced, never changed in place. */
    public attributes: StoreAttributes,
    /** Its identity in the lower store, if it is there. */
    public identity?: string,
    public origin?: Origin,
  ) {}

  get lowerDirectory(): StoreDirectory | undefined {
    return this.lower as StoreDirectory | undefined;
  }

  get lowerFile(): StoreFile | undefined {
    return this.lower as StoreFile | undefined;
  }

  get isDeleted(): boolean {
    return this.attributes.nlink === 0;
  }

  comesFrom(directory: Inode, name: string): boolean {
    return this.origin?.directory === directory && this.origin.name === name;
  }

  isWithin(ancestor: Inode): boolean {
    let { parent, origin } = this;
    while ((parent ??= origin?.directory) && parent !== ancestor) ({ parent, origin } = parent);
    return this === ancestor || parent !== undefined;
  }

  /** Takes on what the lower store says now, unless the overlay knows better. */
  refresh(lower: StoreAttributes): void {
    if (!this.baseline) this.attributes = { ...lower, dev: this.attributes.dev, ino: this.attributes.ino };
  }

  /** The names in the lower directory, and those that have entries. The directory must be open. */
  knownNames(): Set<string> {
    return new Set([...(this.lowerDirectory?.list() ?? []), ...this.entries.keys()]);
  }
}
