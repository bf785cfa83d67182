import * as linux from "../../assembly/abi/linux.js";
import { S_IFDIR, S_IFLNK, S_IFMT, S_IFREG, S_IFSOCK } from "../../assembly/abi/linux.js";
import { errnoError } from "../base/errors.js";
import { copyWithoutTasks } from "../core/fork.js";
import { coreOf, FileSystem } from "../fs/file-system.js";
import { isDirectory } from "../base/modes.js";
import type { Process } from "../fs/process.js";
import { Budget } from "./budget.js";
import { Cursor, listNames, withFile } from "./cursor.js";
import { BLOCK_SIZE, HARD_LINK, paddingAfter } from "./header.js";
import { findLayout } from "./layout.js";
import { PIECE_SIZE, piecesOf, storedSize, TarError, type Member } from "./member.js";
import { reporterFor, type ProgressOptions } from "./options.js";
import { encodeMember } from "./writer.js";

export interface SaveTarOptions extends ProgressOptions {
  /** The directory whose tree is saved. The default is "/". */
  directory?: string;
}

/**
 * The in-memory tree of `fs` as a pax archive. It holds the state at the time of this call, however slowly the stream
 * is read and whatever happens to `fs` meanwhile.
 */
export function saveTar(fs: FileSystem, options: SaveTarOptions = {}): ReadableStream<Uint8Array<ArrayBuffer>> {
  const report = reporterFor(options, "saveTar()", { directory: "any" });
  const { directory = "/" } = options;
  const core = copyWithoutTasks(coreOf(fs));
  core.calls.detachStores();
  const copy = new FileSystem(core);
  const { dev } = fs.statSync(directory);
  if (copy.statSync(directory, { throwIfNoEntry: false })?.dev !== dev) {
    throw errnoError("EINVAL", "saveTar", directory, undefined, "it is on a mounted store, and only memory is saved");
  }
  const archiver = new Archiver(copy, directory);
  const chunks = gather(archiver.parts());
  let bytes = 0;
  return new ReadableStream({
    pull(controller) {
      const { done, value } = chunks.next();
      if (done) return controller.close();
      bytes += value.length;
      report({ stage: "saving", members: archiver.members, bytes });
      controller.enqueue(value);
    },
  });
}

/** Joins small parts, since each chunk of a stream costs a write. */
function* gather(parts: Iterable<Uint8Array>): Generator<Uint8Array<ArrayBuffer>, void> {
  const buffer = new Uint8Array(2 * PIECE_SIZE);
  let filled = 0;
  for (let part of parts) {
    while (part.length > 0) {
      const taken = part.subarray(0, buffer.length - filled);
      buffer.set(taken, filled);
      part = part.subarray(taken.length);
      if ((filled += taken.length) < buffer.length) continue;
      yield buffer.slice();
      filled = 0;
    }
  }
  if (filled > 0) yield buffer.slice(0, filled);
}

class Archiver {
  members = 0;
  readonly #process: Process;
  readonly #cursor: Cursor;
  readonly #budget: Budget;
  readonly #piece = new Uint8Array(PIECE_SIZE);
  /** The first member of each inode that has several names. */
  readonly #firstMembers = new Map<string, Member>();

  constructor(fs: FileSystem, directory: string) {
    this.#process = fs.process();
    this.#cursor = new Cursor(this.#process, directory);
    this.#budget = new Budget(fs.usage().maxBytes, Infinity);
  }

  /** The archive, in order of name. Each part is only valid until the next. */
  *parts(): Generator<Uint8Array> {
    yield* this.#encode(this.#describe(".", ".")!, ".");
    const levels = [this.#list("")];
    for (let level; (level = levels.at(-1));) {
      const name = level.names.pop();
      if (name === undefined) {
        levels.pop();
        this.#cursor.step("..");
        continue;
      }
      const member = this.#describe(name, level.prefix + name);
      if (!member) continue;
      yield* this.#encode(member, name);
      if (isDirectory(member)) {
        this.#cursor.step(name);
        levels.push(this.#list(`${member.path}/`));
      }
    }
    yield new Uint8Array(2 * BLOCK_SIZE);
  }

  #list(prefix: string): { prefix: string; names: string[] } {
    const names = withFile(this.#process, this.#cursor.fd, ".", (fd) => listNames(this.#process, fd));
    return { prefix, names: names.sort().reverse() };
  }

  /** Gives nothing for a socket, which tar cannot hold. */
  #describe(name: string, path: string): Member | undefined {
    const process = this.#process;
    const dirfd = this.#cursor.fd;
    const stats = process.fstatat(dirfd, name, linux.AT_SYMLINK_NOFOLLOW);
    const { mode, uid, gid, atimeNs, mtimeNs, rdev } = stats;
    const fileType = mode & S_IFMT;
    if (fileType === S_IFSOCK) return undefined;
    const member: Member = {
      path,
      mode,
      uid,
      gid,
      atimeNs,
      mtimeNs,
      rdev,
      flags: 0,
      target: "",
      size: 0n,
      extents: [],
    };

    if (fileType !== S_IFDIR && stats.nlink > 1) {
      const inode = `${stats.dev}:${stats.ino}`;
      const first = this.#firstMembers.get(inode);
      if (first) return { ...member, mode: HARD_LINK | (mode & ~S_IFMT), atimeNs: first.atimeNs, target: first.path };
      this.#firstMembers.set(inode, member);
    }
    if (fileType === S_IFLNK) member.target = process.readlinkat(dirfd, name);
    if (fileType === S_IFREG || fileType === S_IFDIR) {
      withFile(process, dirfd, name, (fd) => {
        member.flags = process.getInodeFlags(fd);
        if (fileType === S_IFREG) Object.assign(member, findLayout(process, fd, stats.size));
      });
    }
    return member;
  }

  *#encode(member: Member, name: string): Generator<Uint8Array> {
    this.members++;
    try {
      yield* encodeMember(member, this.#budget);
    } catch (error) {
      throw error instanceof TarError ? new TarError(error.code, error.message, member.path) : error;
    }
    if (member.extents.length === 0) return;
    const fd = this.#process.openat(this.#cursor.fd, name, linux.O_RDONLY | linux.O_NOATIME);
    for (const { offset, length } of piecesOf(member.extents)) {
      const piece = this.#piece.subarray(0, length);
      this.#process.pread(fd, piece, offset);
      yield piece;
    }
    this.#process.close(fd);
    yield this.#piece.fill(0, 0, BLOCK_SIZE).subarray(0, paddingAfter(storedSize(member.extents)));
  }
}
