import type { ErrnoName } from "../base/errors.js";
import { quoted } from "../base/names.js";

/** A stretch of a file that is not a hole. */
export interface Extent {
  offset: bigint;
  length: number;
}

/** The archive names no owner or no group. To chown, this value means "leave it as it is". */
export const NO_OWNER = -1;

/** One name in an archive, in the same form for every dialect of tar. */
export interface Member {
  path: string;
  /** File type and permission bits. A hard link has no file type. */
  mode: number;
  /** Either may be `NO_OWNER`. */
  uid: number;
  gid: number;
  atimeNs: bigint;
  mtimeNs: bigint;
  /** `FS_IMMUTABLE_FL` and the other inode flags. */
  flags: number;
  /** What a symlink holds, or the path of the member that a hard link shares its inode with. */
  target: string;
  rdev: number;
  /** A bigint, since a sparse file can be larger than 2^53 bytes. */
  size: bigint;
  extents: Extent[];
}

/** How far a load or a save has come. */
export interface TarProgress {
  /** A load first reads the whole archive, then unpacks it. */
  stage: "reading" | "unpacking" | "saving";
  /** How many members this stage has handled so far. */
  members: number;
  /** Bytes taken from the source, unpacked into files or added to the archive. */
  bytes: number;
}

/** The most of a file that a load moves in one step. */
export const PIECE_SIZE = 1 << 20;

export function* piecesOf(extents: Extent[], most: number = PIECE_SIZE): Generator<Extent> {
  for (const { offset, length } of extents) {
    for (let at = 0; at < length; at += most)
      yield { offset: offset + BigInt(at), length: Math.min(most, length - at) };
  }
}

export function endOf(extent: Extent | undefined): bigint {
  return extent ? extent.offset + BigInt(extent.length) : 0n;
}

export function storedSize(extents: Extent[]): number {
  return extents.reduce((total, extent) => total + extent.length, 0);
}

const LONGEST_QUOTE = 200;

export function quote(path: string): string {
  const half = LONGEST_QUOTE / 2;
  return quoted(path.length > LONGEST_QUOTE ? `${path.slice(0, half)}…${path.slice(-half)}` : path);
}

export class TarError extends Error {
  /** EINVAL for a damaged or hostile archive, else the filesystem's answer. */
  readonly code: ErrnoName;
  /** The member at fault, if there is one. */
  readonly path?: string;

  constructor(code: ErrnoName, problem: string, path?: string, options?: ErrorOptions) {
    super(path === undefined ? problem : `member ${quote(path)}: ${problem}`, options);
    this.code = code;
    this.path = path;
  }
}

export function damaged(problem: string, path?: string): TarError {
  return new TarError("EINVAL", problem, path);
}

/** Runs `work`, and names the member in any error of ours that names none. */
export function blaming<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof TarError && error.path === undefined ? new TarError(error.code, error.message, path) : error;
  }
}
