// What saving a tar and saving a zip share: the snapshot, the walk over it, and the stream.

import { PAGE_SIZE } from "../../assembly/abi/core.js";
import { S_IFMT, S_IFSOCK } from "../../assembly/abi/linux.js";
import { isDirectory, isFile, isSymlink } from "../base/modes.js";
import { Snapshot, type SnapshotEntry, type SnapshotFile } from "../core/snapshot.js";
import { toPath } from "../fs/conversions.js";
import { coreOf, type FileSystem } from "../fs/file-system.js";
import { byteStream, fillerOf } from "../io/byte-stream.js";
import type { Extent, Member } from "./member.js";
import { reporterFor, type ProgressOptions } from "./options.js";

const PAGE = BigInt(PAGE_SIZE);

export interface SavedFile {
  /** The top directory comes first, with the path ".". Only the first name of an inode has its `extents`. */
  member: Member;
  /** Present if the inode has several names: the first of them in the archive, which may be this one. */
  firstPath?: string;
  /** Fills `buffer` with the file's bytes from `offset`, which must be at the start of a page, and returns it. */
  read(offset: bigint, buffer: Uint8Array): Uint8Array;
}

/** Yields the parts of an archive. Each need only be valid until the next. `maxBytes` is the filesystem's limit. */
type Encoder = (files: Iterable<SavedFile>, maxBytes: number) => Iterator<Uint8Array>;

/** `callee` is the name of the public function, for errors. */
export function saveArchive(
  fs: FileSystem,
  callee: string,
  encode: Encoder,
  options: ProgressOptions & { directory?: string },
): ReadableStream<Uint8Array<ArrayBuffer>> {
  const report = reporterFor(options, `${callee}()`, { directory: "any" });
  const { directory = "/" } = options;
  const { maxBytes } = fs.usage();
  const snapshot = new Snapshot(coreOf(fs), callee, toPath(directory));
  const walk = new Walk(snapshot);
  const fill = fillerOf(encode(walk.files(), maxBytes));
  let bytes = 0;
  return byteStream(
    (buffer) => {
      try {
        const count = fill(buffer);
        if (count > 0) report({ stage: "saving", members: walk.members, bytes: (bytes += count) });
        return count;
      } catch (error) {
        snapshot.close();
        throw error;
      }
    },
    () => snapshot.close(),
  );
}

class Walk {
  members = 0;
  readonly #snapshot: Snapshot;
  readonly #firstPaths = new Map<number, string>();

  constructor(snapshot: Snapshot) {
    this.#snapshot = snapshot;
  }

  /** In order of name. The snapshot is closed after the last. */
  *files(): Generator<SavedFile> {
    const { top } = this.#snapshot;
    yield this.#describe(top, ".")!;
    const levels = [this.#list(top, "")];
    for (let level; (level = levels.at(-1));) {
      const entry = level.entries.pop();
      if (!entry) levels.pop();
      const file = entry && this.#describe(entry, level.prefix + entry.name);
      if (!file) continue;
      yield file;
      if (isDirectory(file.member)) levels.push(this.#list(entry, `${file.member.path}/`));
    }
    this.#snapshot.close();
  }

  /** The entries come last name first, to be taken from the end. */
  #list(directory: SnapshotFile, prefix: string): { prefix: string; entries: SnapshotEntry[] } {
    return { prefix, entries: [...this.#snapshot.entries(directory)].sort((a, b) => (a.name < b.name ? 1 : -1)) };
  }

  /** Returns nothing for a socket, which no archive holds. */
  #describe(file: SnapshotFile, path: string): SavedFile | undefined {
    const { mode, uid, gid, atimeNs, mtimeNs, rdev, flags, size, nlink } = this.#snapshot.stat(file);
    if ((mode & S_IFMT) === S_IFSOCK) return undefined;
    this.members++;
    const member: Member = { path, mode, uid, gid, atimeNs, mtimeNs, rdev, flags, target: "", size: 0n, extents: [] };
    const earlier = this.#firstPaths.get(file.inode);
    const firstPath = !isDirectory(member) && nlink > 1 ? (earlier ?? path) : undefined;
    if (firstPath !== undefined) this.#firstPaths.set(file.inode, firstPath);
    if (isSymlink(member)) member.target = this.#snapshot.readLink(file);
    if (isFile(member)) Object.assign(member, { size, extents: earlier ? [] : this.#extentsOf(file, size) });
    const read = (offset: bigint, buffer: Uint8Array) => {
      this.#snapshot.read(file, Number(offset / PAGE), buffer);
      return buffer;
    };
    return { member, firstPath, read };
  }

  #extentsOf(file: SnapshotFile, size: bigint): Extent[] {
    return Array.from(this.#snapshot.runs(file), ({ first, count }) => {
      const offset = BigInt(first) * PAGE;
      return { offset, length: Math.min(count * PAGE_SIZE, Number(size - offset)) };
    });
  }
}
