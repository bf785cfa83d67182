import { S_IFMT } from "../../assembly/abi/linux.js";
import type { FileSystem } from "../fs/file-system.js";
import { Budget } from "./budget.js";
import { BLOCK_SIZE, HARD_LINK, paddingAfter } from "./header.js";
import { blaming, piecesOf, storedSize, type Member } from "./member.js";
import type { ProgressOptions } from "./options.js";
import { saveArchive, type SavedFile } from "./save-archive.js";
import { encodeMember } from "./writer.js";

export interface SaveTarOptions extends ProgressOptions {
  /** The directory whose tree is saved. The default is "/". */
  directory?: string;
}

const PIECE_SIZE = 256 << 10;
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
  return saveArchive(fs, "saveTar", encodeTar, options);
}

function* encodeTar(files: Iterable<SavedFile>, maxBytes: number): Generator<Uint8Array> {
  const budget = new Budget(maxBytes, Infinity);
  const buffer = new Uint8Array(PIECE_SIZE);
  for (const { member: whole, firstPath, read } of files) {
    const member = firstPath === undefined || firstPath === whole.path ? whole : hardLink(whole, firstPath);
    yield* blaming(member.path, () => encodeMember(member, budget));
    for (const { offset, length } of piecesOf(member.extents, PIECE_SIZE))
      yield read(offset, buffer.subarray(0, length));
    yield ZEROS.subarray(0, paddingAfter(storedSize(member.extents)));
  }
  yield ZEROS;
}

function hardLink(member: Member, target: string): Member {
  return { ...member, mode: HARD_LINK | (member.mode & ~S_IFMT), flags: 0, target, size: 0n, extents: [] };
}
