// Unpacks all of a plan, or none of it. Until every member is in place, a file that is replaced or deleted is only
// renamed aside, and each step is logged with the step that undoes it. Steps that cannot be undone come last.

import * as linux from "../../assembly/abi/linux.js";
import { AT_REMOVEDIR, AT_SYMLINK_NOFOLLOW, S_IFLNK, S_IFMT, S_IFREG } from "../../assembly/abi/linux.js";
import { errnoError, type ErrnoName, messageOf, unless } from "../base/errors.js";
import { isDirectory } from "../base/modes.js";
import { isCannotWait } from "../base/promises.js";
import type { Process } from "../fs/process.js";
import { CANNOT_WAIT, Cursor, forMember, listNames, withFile } from "./cursor.js";
import { namesToDelete } from "./layer.js";
import { endOf, NO_OWNER, piecesOf, TarError, type Member, type TarProgress } from "./member.js";
import { PlannedDirectory, type PlannedFile } from "./plan.js";

type Attributes = Pick<Member, "mode" | "uid" | "gid" | "atimeNs" | "mtimeNs">;

/** Something left to do to a name, given its directory's descriptor. */
type Step = [directory: PlannedDirectory, name: string, run: (dirfd: number) => void];

/** How a mounted store says that it does not keep an attribute, or that the host's user may not set it. */
const NOT_KEPT: ErrnoName[] = ["EPERM", "ENOTSUP", "ENOSYS", "ENOTTY"];

export class Unpacker {
  readonly #process: Process;
  readonly #cursor: Cursor;
  readonly #linkCursor: Cursor;
  readonly #onProgress?: (progress: TarProgress) => void;
  readonly #asidePrefix = `.replaced-${Math.random().toString(36).slice(2)}-`;
  readonly #placed = new Map<PlannedFile, [PlannedDirectory, string]>();
  /** These start empty, so names in them are not looked up first. A lookup that fails costs more than making the file. */
  readonly #newDirectories = new Set<PlannedDirectory>();
  readonly #undo: Step[] = [];
  readonly #removals: Step[] = [];
  readonly #finishes: Step[] = [];
  #members = 0;
  #bytes = 0;

  constructor(process: Process, path: string, onProgress?: (progress: TarProgress) => void) {
    this.#process = process;
    this.#cursor = new Cursor(process, path);
    this.#linkCursor = new Cursor(process, path);
    this.#onProgress = onProgress;
  }

  unpack(root: PlannedDirectory): void {
    try {
      for (const directory of root.walk()) this.#fill(directory);
    } catch (error) {
      const failure = this.#runAll(this.#undo.reverse());
      if (!failure) throw error;
      const problem = `${messageOf(error)}; undoing the load failed too: ${failure.message}`;
      throw new TarError(failure.code, problem, undefined, { cause: error instanceof TarError ? error.cause : error });
    }
    const failure = this.#runAll([...this.#removals.reverse(), ...this.#finishes.reverse()]);
    if (!failure) return;
    const problem = `the archive was unpacked, but not finished: ${failure.message}`;
    throw new TarError(failure.code, problem, undefined, { cause: failure.cause });
  }

  /** Runs every step even if some fail, and returns the first failure. */
  #runAll(steps: Step[]): TarError | undefined {
    let failure;
    for (const [directory, name, run] of steps) {
      try {
        forMember(directory, name, () => run(this.#cursor.moveTo(directory)));
      } catch (error) {
        failure ??= error as TarError;
      }
    }
    return failure;
  }

  #fill(directory: PlannedDirectory): void {
    let dirfd = forMember(directory, ".", () => this.#cursor.moveTo(directory));
    const before = forMember(directory, ".", () => this.#process.fstat(dirfd));
    let changed = false;
    const beforeChange = () => {
      if (!changed) this.#undo.push([directory, ".", (dirfd) => this.#setTimes(dirfd, ".", before)]);
      changed = true;
    };
    const removals = this.#removals.length;
    const isNew = this.#newDirectories.has(directory);
    for (const name of isNew ? [] : forMember(directory, ".", () => namesToDelete(this.#process, dirfd, directory))) {
      beforeChange();
      forMember(directory, name, () => {
        this.#moveTreeAside(directory, name);
        dirfd = this.#cursor.moveTo(directory);
      });
    }
    for (const [name, entry] of directory.entries) {
      forMember(directory, name, () => {
        const old = !isNew && unless(["ENOENT"], () => this.#process.fstatat(dirfd, name, AT_SYMLINK_NOFOLLOW));
        if (entry instanceof PlannedDirectory && old && isDirectory(old)) return;
        beforeChange();
        if (old) this.#moveAside(directory, name, isDirectory(old));
        this.#create(directory, name, entry);
      });
      if (entry.member) this.#report(1, 0);
    }

    const { member } = directory;
    if (!member) return;
    // On a host, the user needs full access to the directory until the load ends.
    const mode = member.mode | linux.S_IRWXU;
    this.#undo.push([directory, ".", (dirfd) => this.#setAttributes(dirfd, ".", before)]);
    forMember(directory, ".", () => this.#setAttributes(dirfd, ".", { ...member, mode }));
    if (mode !== member.mode || member.flags || this.#removals.length > removals) {
      this.#finishes.push([directory, ".", (dirfd) => this.#finishDirectory(dirfd, member)]);
    }
  }

  /** Gives a file a hidden name in the same directory, and returns that name. */
  #moveAside(directory: PlannedDirectory, name: string, wasDirectory: boolean): string {
    const process = this.#process;
    const aside = this.#asidePrefix + this.#removals.length;
    try {
      process.renameat2(this.#cursor.fd, name, this.#cursor.fd, aside, linux.RENAME_NOREPLACE);
    } catch (error) {
      if (!isCannotWait(error)) throw error;
      // If this is the store's first promise, the rename has begun, and can be neither stopped nor undone.
      const problem = `${CANNOT_WAIT}. If the old file is missing, the store has renamed it to ${aside}`;
      throw new TarError("EIO", problem, directory.pathOf(name), { cause: (error as Error).cause });
    }
    this.#undo.push([directory, name, (dirfd) => process.renameat2(dirfd, aside, dirfd, name, 0)]);
    this.#removals.push([directory, aside, (dirfd) => process.unlinkat(dirfd, aside, wasDirectory ? AT_REMOVEDIR : 0)]);
    return aside;
  }

  /**
   * Moves each file of the tree aside by itself. A rename is refused wherever a removal would be, so an immutable file
   * or a mount point, even one of the host's, stops the load while it can still be undone. Each file stays in its
   * directory, since a directory must be writable to get another parent, but not to be removed.
   */
  #moveTreeAside(top: PlannedDirectory, topName: string): void {
    const process = this.#process;
    const pending: [PlannedDirectory, string][] = [[top, topName]];
    for (let next; (next = pending.pop());) {
      const [directory, name] = next;
      const dirfd = this.#cursor.moveTo(directory);
      const old = process.fstatat(dirfd, name, AT_SYMLINK_NOFOLLOW);
      const aside = this.#moveAside(directory, name, isDirectory(old));
      if (!isDirectory(old)) continue;
      this.#undo.push([directory, aside, (dirfd) => this.#setTimes(dirfd, aside, old)]);
      const moved = new PlannedDirectory(directory, aside);
      for (const child of withFile(process, dirfd, aside, (fd) => listNames(process, fd))) pending.push([moved, child]);
    }
  }

  #create(directory: PlannedDirectory, name: string, entry: PlannedDirectory | PlannedFile): void {
    const process = this.#process;
    const dirfd = this.#cursor.fd;
    const made = (flags = 0) => this.#undo.push([directory, name, (dirfd) => process.unlinkat(dirfd, name, flags)]);
    if (entry instanceof PlannedDirectory) {
      process.mkdirat(dirfd, name, entry.member ? 0o700 : 0o755);
      made(AT_REMOVEDIR);
      this.#newDirectories.add(entry);
      return;
    }
    const first = this.#placed.get(entry);
    if (first) {
      process.linkat(this.#linkCursor.moveTo(first[0]), first[1], dirfd, name, 0);
      made();
      return;
    }
    const { member } = entry;
    const fileType = member.mode & S_IFMT;
    if (fileType === S_IFREG) {
      const fd = process.openat(dirfd, name, linux.O_WRONLY | linux.O_CREAT | linux.O_EXCL, 0o600);
      made();
      try {
        this.#write(fd, entry);
      } finally {
        process.close(fd);
      }
      if (member.flags) this.#finishes.push([directory, name, (dirfd) => this.#setFlags(dirfd, name, member)]);
    } else {
      if (fileType === S_IFLNK) process.symlinkat(member.target, dirfd, name);
      else process.mknodat(dirfd, name, fileType, member.rdev);
      made();
    }
    this.#setAttributes(dirfd, name, member);
    this.#placed.set(entry, [directory, name]);
  }

  #write(fd: number, file: PlannedFile): void {
    const pieces = file.content.reverse();
    for (const { offset, length } of piecesOf(file.member.extents)) {
      // Each piece is released once it is written, so that memory does not hold the whole archive twice.
      const piece = pieces.pop()!;
      for (let done = 0; done < length;) {
        const count = this.#process.pwrite(fd, piece.subarray(done), offset + BigInt(done));
        if (count === 0) throw errnoError("EIO");
        done += count;
      }
      this.#report(0, length);
    }
    if (endOf(file.member.extents.at(-1)) < file.member.size) this.#process.ftruncate(fd, file.member.size);
  }

  #finishDirectory(dirfd: number, member: Member): void {
    this.#setAttributes(dirfd, ".", member);
    if (member.flags) this.#setFlags(dirfd, ".", member);
  }

  /**
   * The owner is set first, since chown clears the set-id bits. A set-id bit is kept only if the file got the owner or
   * group that the archive names: otherwise the program would run as whoever unpacked it.
   */
  #setAttributes(dirfd: number, name: string, attributes: Attributes): void {
    const process = this.#process;
    const { mode, uid, gid } = attributes;
    let kept = ~(S_IFMT | linux.S_ISUID | linux.S_ISGID);
    unless(NOT_KEPT, () => {
      process.fchownat(dirfd, name, uid, gid, AT_SYMLINK_NOFOLLOW);
      if (uid !== NO_OWNER) kept |= linux.S_ISUID;
      if (gid !== NO_OWNER) kept |= linux.S_ISGID;
    });
    this.#setTimes(dirfd, name, attributes);
    if ((mode & S_IFMT) !== S_IFLNK) unless(NOT_KEPT, () => process.fchmodat(dirfd, name, mode & kept));
  }

  #setTimes(dirfd: number, name: string, { atimeNs, mtimeNs }: Attributes): void {
    unless(NOT_KEPT, () => this.#process.utimensat(dirfd, name, atimeNs, mtimeNs, AT_SYMLINK_NOFOLLOW));
  }

  #setFlags(dirfd: number, name: string, { flags }: Member): void {
    unless(NOT_KEPT, () => withFile(this.#process, dirfd, name, (fd) => this.#process.setInodeFlags(fd, flags)));
  }

  #report(members: number, bytes: number): void {
    this.#members += members;
    this.#bytes += bytes;
    this.#onProgress?.({ stage: "unpacking", members: this.#members, bytes: this.#bytes });
  }
}
