// The files that this thread has open on Windows, in all of its stores. Windows will not rename a directory that has an
// open file anywhere below it, so such a file is closed for that moment and opened again. Stores therefore get numbers
// that stand for descriptors, and never the system's own.

import fs, { type BigIntStats } from "node:fs";
import { errnoError, hasCode, unlessFailing } from "../../base/errors.js";
import { hostCalls } from "./calls.js";
import { EXACT, hasId, isFolder, peek, type Drive, type Sighted } from "./windows-drive.js";

const OWNER_WRITE = 0o200;

/** By the number that a store has for it. These are negative, so that none can be mistaken for the system's. */
export const descriptors = new Map<number, Descriptor>();
const openFiles = new Map<string, OpenFile>();
let lastNumber = -1;

/** What the descriptors of one file share. */
export class OpenFile {
  readonly descriptors = new Set<Descriptor>();
  isDeleted = false;
  /** A drive may go on giving a descriptor the id that the file had when it was opened. */
  hasChangedId = false;

  constructor(
    readonly drive: Drive,
    readonly number: bigint,
    public lastSeen: Sighted,
  ) {}

  static find(drive: Drive, number: bigint): OpenFile | undefined {
    return openFiles.size ? openFiles.get(`${drive.dev}:${number}`) : undefined;
  }

  /** Whether `found`, which has this file's number, is this file, and not a later one in its slot. */
  recognizes(found: Sighted): boolean {
    const [first] = this.descriptors;
    if (this.isDeleted || !first.leadsTo(found)) return false;
    this.lastSeen = found;
    // This is how a descriptor learns of a rename that another program has made.
    if (hasId(found.stats) && found.stats.nlink === 1n && first.path !== found.path)
      for (const descriptor of this.descriptors) descriptor.path = found.path;
    return true;
  }
}

export class Descriptor {
  readonly number = --lastNumber;
  #fd: number | undefined;
  /** While it is closed: how the file was left. */
  #left: BigIntStats | undefined;

  /** `flags` must neither create nor empty the file. */
  constructor(
    readonly file: OpenFile,
    fd: number,
    public path: string,
    private readonly flags: number | string,
  ) {
    this.#fd = fd;
    descriptors.set(this.number, this);
    openFiles.set(`${file.drive.dev}:${file.number}`, file);
    file.descriptors.add(this);
  }

  /** The system's descriptor. If the file could not be opened again after a rename, each use tries once more. */
  fd(open = hostCalls.openSync): number {
    return (this.#fd ??= this.#openIfAs(this.#left, open));
  }

  leadsTo(found: Sighted): boolean {
    if (this.#fd !== undefined) return isOpenAs(this.#fd, found, !this.file.hasChangedId);
    return this.#left !== undefined && areAlike(this.#left, found.stats);
  }

  close(): void {
    const { file } = this;
    descriptors.delete(this.number);
    if (file.descriptors.delete(this) && file.descriptors.size === 0)
      openFiles.delete(`${file.drive.dev}:${file.number}`);
    if (this.#fd !== undefined) hostCalls.closeSync(this.#fd);
  }

  /** Closes those of `wanted` that are sure to open again, and calls `work`, which must bring their paths up to date. */
  static whileClosed(wanted: Descriptor[], work: () => void): void {
    const byFile = new Map<OpenFile, Descriptor[]>();
    for (const each of wanted) if (!byFile.get(each.file)?.push(each)) byFile.set(each.file, [each]);
    try {
      for (const group of byFile.values()) Descriptor.#suspend(group);
      work();
    } finally {
      for (const descriptor of wanted) unlessFailing(() => descriptor.fd());
    }
  }

  /** The file has a new id, because a directory above it was renamed. */
  changedId(ino: bigint): void {
    this.file.hasChangedId = true;
    if (this.#left) this.#left.ino = ino;
  }

  /** Closes descriptors of one file. Windows may stamp a written file as it closes, so another stays open to see that. */
  static #suspend(group: Descriptor[]): void {
    const ready = group.filter((descriptor) => descriptor.#fd !== undefined && descriptor.#canReopen());
    const twin = ready.length > 0 && unlessFailing(() => ready[0].#openTwin());
    if (!twin) return;
    const [found, witness] = twin;
    try {
      for (const descriptor of ready) {
        const fd = descriptor.#fd!;
        [descriptor.#fd, descriptor.#left] = [undefined, found];
        hostCalls.closeSync(fd);
      }
      const left = Object.assign(fstat(witness), { ino: found.ino });
      for (const descriptor of ready) descriptor.#left = left;
    } finally {
      hostCalls.closeSync(witness);
    }
  }

  #canReopen(): boolean {
    return unlessFailing(() => (hostCalls.closeSync(this.#openTwin()[1]), true)) ?? false;
  }

  /** Opens the same file once more, by its path. */
  #openTwin(): [BigIntStats, number] {
    const { path } = this;
    const stats = this.file.isDeleted ? undefined : peek(path);
    const isSame = stats !== undefined && this.leadsTo({ path, stats });
    return [stats!, this.#openIfAs(isSame ? stats : undefined, hostCalls.openSync)];
  }

  get #isWritable(): boolean {
    const { flags } = this;
    return typeof flags === "string" ? flags !== "r" : (flags & (fs.constants.O_WRONLY | fs.constants.O_RDWR)) !== 0;
  }

  /** Opens the path, but only if the file there is still the one that `expected` describes. */
  #openIfAs(expected: BigIntStats | undefined, open: typeof hostCalls.openSync): number {
    const { path } = this;
    const reason = "another program changed or replaced the file while Windows needed it closed for a rename";
    const stale = () => errnoError("ESTALE", "open", path, undefined, reason);
    const found = hostCalls.lstatSync(path, EXACT) as BigIntStats | undefined;
    if (!expected || !found || found.ino !== expected.ino || !areAlike(found, expected)) throw stale();
    // A descriptor goes on writing to a file that has been made read-only.
    const mode = Number(found.mode) & 0o777;
    const isLocked = this.#isWritable && !(mode & OWNER_WRITE);
    let fd: number | undefined;
    try {
      if (isLocked) hostCalls.chmodSync(path, mode | OWNER_WRITE);
      try {
        fd = open(path, this.flags) as number;
      } finally {
        if (isLocked) hostCalls.chmodSync(path, mode);
      }
      const opened = fstat(fd);
      const hasOtherId = hasId(opened) && hasId(expected) && opened.ino !== expected.ino;
      if (hasOtherId || !areAlike(opened, expected)) throw stale();
      return fd;
    } catch (error) {
      if (fd !== undefined) hostCalls.closeSync(fd);
      throw hasCode(error, "ENOENT") ? stale() : error;
    }
  }
}

const fstat = (fd: number) => hostCalls.fstatSync(fd, EXACT) as BigIntStats;

/** Whether `found` is the file that is open as `fd`. Without ids, they must look the same at the same moment. */
export function isOpenAs(fd: number, { path, stats }: Sighted, trustsIds = true): boolean {
  const opened = fstat(fd);
  if (trustsIds && hasId(opened) && hasId(stats))
    return opened.ino === stats.ino && (opened.nlink > 0n || !stats.nlink);
  if (areAlike(opened, stats)) return true;
  // Another program may be writing to it.
  const again = peek(path);
  if (again && areAlike(opened, again)) return true;
  return opened.birthtimeNs === stats.birthtimeNs && !areAlike(opened, fstat(fd));
}

/** The ctime of a read-only file is left out, since opening it again for writing moves that. */
const areAlike = (a: BigIntStats, b: BigIntStats): boolean =>
  isFolder(a) === isFolder(b) &&
  a.birthtimeNs === b.birthtimeNs &&
  a.mtimeNs === b.mtimeNs &&
  (a.ctimeNs === b.ctimeNs || !(Number(a.mode) & OWNER_WRITE)) &&
  a.size === b.size &&
  a.nlink === b.nlink;
