import { PAGE_SIZE } from "../../assembly/abi/core.js";
import { S_IFMT, S_IFSOCK } from "../../assembly/abi/linux.js";
import { isDirectory, isFile, isSymlink } from "../base/modes.js";
import { Snapshot, type SnapshotEntry, type SnapshotFile } from "../core/snapshot.js";
import { toPath } from "../fs/conversions.js";
import { coreOf, type FileSystem } from "../fs/file-system.js";
import { Budget } from "./budget.js";
import { byteStream, fillerOf } from "../io/byte-stream.js";
import { BLOCK_SIZE, HARD_LINK, paddingAfter } from "./header.js";
import { piecesOf, storedSize, TarError, type Extent, type Member } from "./member.js";
import { reporterFor, type ProgressOptions } from "./options.js";
import { encodeMember } from "./writer.js";

export interface SaveTarOptions extends ProgressOptions {
  /** The directory whose tree is saved. The default is "/". */
  directory?: string;
}

const PIECE_SIZE = 256 << 10;
const PAGE = BigInt(PAGE_SIZE);
const ZEROS = new Uint8Array(2 * BLOCK_SIZE);

/**
 * The in-memory tree of `fs` as a pax archive. It holds the state at the time of this call, however slowly the stream
 * is read and however the files change meanwhile. Nothing is copied up front: `fs` keeps the old state of what changes
 * until the stream ends or is cancelled.
 *
 * @example
 * ```js
 * import { writeFile } from "node:fs/promises";
 * import { FileSystem } from "wasi-linuxfs";
 * import { saveTar } from "wasi-linuxfs/tar";
 *
 * const fs = FileSystem.fromJSON({ "/notes/today.txt": "hello" });
 * await writeFile("notes.tar", saveTar(fs, { directory: "/notes" }));
 * ```
 */
export function saveTar(fs: FileSystem, options: SaveTarOptions = {}): ReadableStream<Uint8Array<ArrayBuffer>> {
  const report = reporterFor(options, "saveTar()", { directory: "any" });
  const { directory = "/" } = options;
  const budget = new Budget(fs.usage().maxBytes, Infinity);
  const snapshot = new Snapshot(coreOf(fs), "saveTar", toPath(directory));
  const archiver = new Archiver(snapshot, budget);
  const fill = fillerOf(archiver.parts());
  let bytes = 0;
  return byteStream(
    (buffer) => {
      try {
        const count = fill(buffer);
        if (count > 0) report({ stage: "saving", members: archiver.members, bytes: (bytes += count) });
        return count;
      } catch (error) {
        snapshot.close();
        throw error;
      }
    },
    () => snapshot.close(),
  );
}

class Archiver {
  members = 0;
  readonly #snapshot: Snapshot;
  readonly #budget: Budget;
  readonly #piece = new Uint8Array(PIECE_SIZE);
  /** The path of the first member of each inode that has several names. */
  readonly #firstPaths = new Map<number, string>();

  constructor(snapshot: Snapshot, budget: Budget) {
    this.#snapshot = snapshot;
    this.#budget = budget;
  }

  /** The archive, in order of name. Each part is only valid until the next. */
  *parts(): Generator<Uint8Array> {
    const { top } = this.#snapshot;
    yield* this.#encode(this.#describe(top, ".")!, top);
    const levels = [this.#list(top, "")];
    for (let level; (level = levels.at(-1));) {
      const entry = level.entries.pop();
      if (!entry) levels.pop();
      const member = entry && this.#describe(entry, level.prefix + entry.name);
      if (!member) continue;
      yield* this.#encode(member, entry);
      if (isDirectory(member)) levels.push(this.#list(entry, `${member.path}/`));
    }
    this.#snapshot.close();
    yield ZEROS;
  }

  /** The entries come last name first, to be taken from the end. */
  #list(directory: SnapshotFile, prefix: string): { prefix: string; entries: SnapshotEntry[] } {
    return { prefix, entries: [...this.#snapshot.entries(directory)].sort((a, b) => (a.name < b.name ? 1 : -1)) };
  }

  /** Returns nothing for a socket, which tar cannot hold. */
  #describe(file: SnapshotFile, path: string): Member | undefined {
    const { mode, uid, gid, atimeNs, mtimeNs, rdev, flags, size, nlink } = this.#snapshot.stat(file);
    if ((mode & S_IFMT) === S_IFSOCK) return undefined;
    const member: Member = { path, mode, uid, gid, atimeNs, mtimeNs, rdev, flags, target: "", size: 0n, extents: [] };
    if (!isDirectory(member) && nlink > 1) {
      const target = this.#firstPaths.get(file.inode);
      if (target !== undefined) return { ...member, mode: HARD_LINK | (mode & ~S_IFMT), flags: 0, target };
      this.#firstPaths.set(file.inode, path);
    }
    if (isSymlink(member)) member.target = this.#snapshot.readLink(file);
    if (isFile(member)) Object.assign(member, { size, extents: this.#extentsOf(file, size) });
    return member;
  }

  #extentsOf(file: SnapshotFile, size: bigint): Extent[] {
    return Array.from(this.#snapshot.runs(file), ({ first, count }) => {
      const offset = BigInt(first) * PAGE;
      return { offset, length: Math.min(count * PAGE_SIZE, Number(size - offset)) };
    });
  }

  *#encode(member: Member, file: SnapshotFile): Generator<Uint8Array> {
    this.members++;
    try {
      yield* encodeMember(member, this.#budget);
    } catch (error) {
      throw error instanceof TarError ? new TarError(error.code, error.message, member.path) : error;
    }
    for (const { offset, length } of piecesOf(member.extents, PIECE_SIZE)) {
      const piece = this.#piece.subarray(0, length);
      this.#snapshot.read(file, Number(offset / PAGE), piece);
      yield piece;
    }
    yield ZEROS.subarray(0, paddingAfter(storedSize(member.extents)));
  }
}
