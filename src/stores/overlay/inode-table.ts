import { S_IFMT } from "../../../assembly/abi/linux.js";
import { hasCode, type ErrnoName } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import type { Store, StoreAttributes, StoreDirectory, StoreFile } from "../contract.js";
import { identityOf, inventIno, type Identified } from "../attributes.js";
import { Inode, type Origin } from "./inode.js";

/** What opening a name gives when something else has taken its place. */
const DISPLACED: ErrnoName[] = ["ENOENT", "ENOTDIR", "EISDIR", "ELOOP", "ENXIO"];
const UNLIMITED = { charge() {} };

/** Keeps one `Inode` for each inode of the lower store that is in use, and opens that store on its behalf. */
export class InodeTable {
  readonly held = new Set<Inode>();
  readonly #byIdentity = new Map<string, Inode>();
  root?: Inode;

  constructor(
    readonly lower: Store,
    /** The inodes that go by another number here than in the lower store. */
    readonly renumbered = new Map<string, Identified>(),
  ) {}

  /** What the lower store has at `name`. `directory` must be open. */
  lookup(directory: Inode, name: string): Inode | undefined {
    const found = directory.lowerDirectory?.lookup(name);
    if (!found) return undefined;
    const identity = identityOf(found);
    const known = this.#byIdentity.get(identity);
    if (known && this.#recognize(known, found, { directory, name })) {
      known.refresh(found);
      return known;
    }
    if (known) {
      this.#byIdentity.delete(identity);
      this.renumbered.set(identity, { ino: inventIno() });
    }
    return new Inode({ ...found, ...this.renumbered.get(identity) }, identity, { directory, name });
  }

  /** Everything else can be opened only while the root is. */
  openRoot(): Inode {
    if (this.root?.opens) return this.open(this.root);
    const lower = this.lower.open(UNLIMITED);
    try {
      const attributes = lower.stat();
      if (!this.root?.pinned) this.root = new Inode(attributes, identityOf(attributes));
    } catch (error) {
      lower.close();
      throw error;
    }
    this.root.lower = lower;
    return this.open(this.root);
  }

  open(inode: Inode): Inode {
    this.attach(inode);
    if (inode.opens++ === 0) this.hold(inode);
    return inode;
  }

  close(inode: Inode): void {
    if (--inode.opens > 0) return;
    const { lower } = inode;
    inode.lower = undefined;
    this.release(inode);
    lower?.close();
  }

  /** Opens the original, unless it is open already or nothing of it shows. */
  attach(inode: Inode): void {
    if (inode.contents?.inherited !== 0) inode.lower ??= this.reach(inode, (from) => openOriginal(from, inode));
  }

  hold(first: Inode): void {
    for (let inode: Inode | undefined = first; inode && inode.holds++ === 0; inode = inode.origin?.directory) {
      this.held.add(inode);
      if (inode.identity) this.#byIdentity.set(inode.identity, inode);
    }
  }

  release(first: Inode): void {
    for (let inode: Inode | undefined = first; inode && --inode.holds === 0; inode = inode.origin?.directory) {
      this.held.delete(inode);
      this.#unindex(inode);
    }
  }

  /** This and `setIdentity` are for inodes that are held. */
  setOrigin(inode: Inode, origin: Origin | undefined): void {
    if (origin) this.hold(origin.directory);
    if (inode.origin) this.release(inode.origin.directory);
    inode.origin = origin;
  }

  /** The inode keeps the number that the guest knows it by. */
  setIdentity(inode: Inode, identity: string | undefined): void {
    this.#unindex(inode);
    inode.identity = identity;
    if (!identity) return;
    this.#byIdentity.set(identity, inode);
    this.renumbered.set(identity, { dev: inode.attributes.dev, ino: inode.attributes.ino });
  }

  /** Calls `use` with the lower directory and the name that `inode` came from, unless that directory is gone. */
  reach<Result>(inode: Inode, use: (directory: StoreDirectory, name: string) => Result): Result | undefined {
    if (!inode.origin) return undefined;
    const closed = [];
    let nearest = inode.origin.directory;
    for (; !nearest.lower && nearest.origin; nearest = nearest.origin.directory) closed.push(nearest);
    let directory = nearest.lowerDirectory;
    const closeOurs = () => directory !== nearest.lower && directory?.close();
    try {
      while (directory && closed.length) {
        const next = openOriginal(directory, closed.pop()!) as StoreDirectory | undefined;
        closeOurs();
        directory = next;
      }
      return directory && use(directory, inode.origin.name);
    } finally {
      closeOurs();
    }
  }

  #unindex(inode: Inode): void {
    if (inode.identity && this.#byIdentity.get(inode.identity) === inode) this.#byIdentity.delete(inode.identity);
  }

  /** Whether `found`, which has the number of `known`, is that inode, and not one that got its number after it. */
  #recognize(known: Inode, found: StoreAttributes, place: Origin): boolean {
    if ((known.attributes.mode ^ found.mode) & S_IFMT) return false;
    if (known.comesFrom(place.directory, place.name)) return true;
    // Renamed from outside, or another of its names.
    if ((!known.pinned || !known.origin) && !isAbove(known, place.directory)) {
      this.setOrigin(known, place);
      return true;
    }
    if (isDirectory(found)) return false;
    const atOrigin = known.lower?.stat() ?? this.reach(known, (directory, name) => directory.lookup(name));
    return atOrigin !== undefined && identityOf(atOrigin) === known.identity;
  }
}

function isAbove(ancestor: Inode, first: Inode): boolean {
  let inode: Inode | undefined = first;
  while (inode && inode !== ancestor) inode = inode.origin?.directory;
  return inode !== undefined;
}

function openOriginal(from: StoreDirectory, inode: Inode): StoreDirectory | StoreFile | undefined {
  const { name } = inode.origin!;
  let handle, isSame;
  try {
    handle = isDirectory(inode.attributes)
      ? from.openDirectory(name)
      : from.openFile(name, { read: true, write: false });
    isSame = identityOf(handle.stat()) === inode.identity;
  } catch (error) {
    if (!hasCode(error, ...DISPLACED)) throw error;
  } finally {
    if (!isSame) handle?.close();
  }
  return isSame ? handle : undefined;
}
