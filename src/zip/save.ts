import { S_IFDIR } from "../../assembly/abi/linux.js";
import { areEqual } from "../base/bytes.js";
import { isDirectory, isFile, isSymlink } from "../base/modes.js";
import { encodeName } from "../base/names.js";
import type { FileSystem } from "../fs/file-system.js";
import { TarError, type Member } from "../tar/member.js";
import type { ProgressOptions } from "../tar/options.js";
import { saveArchive, type SavedFile } from "../tar/save-archive.js";
import { crc32 } from "./crc.js";
import { deflate } from "./deflate.js";
import { DEFLATED, FULL_16, LARGEST_DIRECTORY, MOST_BEYOND_LIMIT, STORED } from "./format.js";
import { centralRecord, descriptor, endRecords, localHeader, type Written } from "./writer.js";

export interface SaveZipOptions extends ProgressOptions {
  /** The directory whose tree is saved. The default is "/". */
  directory?: string;
}

const PIECE_SIZE = 1 << 20;

/**
 * The in-memory tree of `fs` as a zip. It holds the state at the time of this call, however slowly the stream is read
 * and however the files change meanwhile.
 *
 * @example
 * ```js
 * import { writeFile } from "node:fs/promises";
 * import { FileSystem } from "wasi-linuxfs";
 * import { saveZip } from "wasi-linuxfs/zip";
 *
 * const fs = FileSystem.fromJSON({ "/notes/today.txt": "hello" });
 * await writeFile("notes.zip", saveZip(fs, { directory: "/notes" }));
 * ```
 */
export function saveZip(fs: FileSystem, options: SaveZipOptions = {}): ReadableStream<Uint8Array<ArrayBuffer>> {
  return saveArchive(fs, "saveZip", encodeZip, options);
}

function* encodeZip(files: Iterable<SavedFile>, maxBytes: number): Generator<Uint8Array> {
  const buffer = new Uint8Array(PIECE_SIZE);
  const inodes = new Map<string | undefined, number>([[undefined, 0]]);
  const directory: Uint8Array[] = [];
  let [offset, directorySize, room] = [0, 0, maxBytes + MOST_BEYOND_LIMIT];
  for (const file of files) {
    const { member, firstPath } = file;
    if (isUsualTop(member)) continue;
    const refuse = (code: "EFBIG" | "ENAMETOOLONG", problem: string) =>
      new TarError(code, `${problem}: save a tar instead`, member.path);
    const name = encodeName(isDirectory(member) ? `${member.path}/` : member.path);
    if (name.length > FULL_16) throw refuse("ENAMETOOLONG", `a path in a zip cannot be over ${FULL_16} bytes long`);
    if (isFile(member) && (room -= Number(member.size)) < 0) {
      throw refuse("EFBIG", "with holes and hard links written out, the files would be far larger than maxBytes");
    }
    if (!inodes.has(firstPath)) inodes.set(firstPath, inodes.size);

    const written = { member, name, offset, inode: inodes.get(firstPath)!, ...NO_CONTENT };
    for (const part of member.size > PIECE_SIZE
      ? encodeLarge(file, written, buffer)
      : encodeSmall(file, written, buffer)) {
      offset += part.length;
      yield part;
    }
    directory.push(centralRecord(written));
    directorySize += directory.at(-1)!.length;
    if (directorySize > LARGEST_DIRECTORY) throw refuse("ENAMETOOLONG", "the paths are too long in all");
  }
  yield* directory;
  yield endRecords(directory.length, offset, directorySize);
}

const NO_CONTENT = { method: STORED, crc: 0, size: 0, compressedSize: 0, hasDescriptor: false };

/** Other programs show a member for the top as a folder named ".", so it is written only if it has more than times to keep. */
function isUsualTop({ path, mode, uid, gid, flags }: Member): boolean {
  return path === "." && mode === (S_IFDIR | 0o755) && (uid | gid | flags) === 0;
}

function encodeSmall({ member, read }: SavedFile, written: Written, buffer: Uint8Array): Uint8Array[] {
  const content = member.size > 0n ? read(0n, buffer.subarray(0, Number(member.size))) : encodeName(member.target);
  const deflated = content.length > 0 && !isSymlink(member) ? deflate(content, true) : content;
  const [method, data] = deflated.length < content.length ? [DEFLATED, deflated] : [STORED, content];
  Object.assign(written, { method, crc: crc32(content), size: content.length, compressedSize: data.length });
  return [localHeader(written), data];
}

/** The CRC and the compressed size are known only at the end, and so follow the data. */
function* encodeLarge({ member, read }: SavedFile, written: Written, buffer: Uint8Array): Generator<Uint8Array> {
  const size = Number(member.size);
  yield localHeader(Object.assign(written, { method: DEFLATED, size, hasDescriptor: true }));
  // A hole, or any other stretch of one piece over and over, is deflated only once.
  const last = { piece: new Uint8Array(), deflated: new Uint8Array() as Uint8Array };
  for (let at = 0; at < size; at += PIECE_SIZE) {
    const piece = read(BigInt(at), buffer.subarray(0, size - at));
    const isLast = at + PIECE_SIZE >= size;
    if (isLast || !areEqual(piece, last.piece))
      Object.assign(last, { piece: piece.slice(), deflated: deflate(piece, isLast) });
    written.crc = crc32(piece, written.crc);
    written.compressedSize += last.deflated.length;
    yield last.deflated;
  }
  yield descriptor(written);
}
