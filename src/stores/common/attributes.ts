import { hasCode } from "../../base/errors.js";
import type { AsyncStore, StoreAttributes, StoreDirectory } from "../contract.js";

export type Identified = Pick<StoreAttributes, "dev" | "ino">;

/** Equal for two names of one inode. */
export const identityOf = ({ dev = 0, ino }: Identified): string => `${dev}:${ino}`;

/** Identities can be compared only between stores for which this is the same object. */
export const inodeSpaceOf = (store: AsyncStore): object => store.facts?.inodeSpace ?? store;

/** The inode space of host directories on Windows, where a file's number may not outlast the process. */
export const WINDOWS_FILES = {};

/** What shows whether a file has changed. */
export type Stamp = Pick<StoreAttributes, "size" | "mtimeNs" | "ctimeNs">;

/**
 * Node sets times to the microsecond. A store hides that rounding only for so many files, so a time that nothing has
 * changed may move by as much.
 */
export function isSameTime(a: bigint, b: bigint | undefined): boolean {
  return b !== undefined && a - b < 2000n && b - a < 2000n;
}

/** Leaves out the ctime, which renaming and linking move too. */
export const isUnwritten = (before: Stamp, now: Stamp): boolean =>
  Number(now.size) === Number(before.size) && isSameTime(now.mtimeNs, before.mtimeNs);

/**
 * A store without hard links is taken to be makeshift, as a browser's folder is. Its inode numbers, its modes and the
 * times that were set may not outlast the process, and it may rename a file by copying it, and a directory file by file.
 */
export const isMakeshift = (top: StoreDirectory): boolean => !top.link;

/** Above the numbers that real filesystems hand out, and still exact as a `number`. */
let lastInventedIno = 2 ** 52;

/** An inode number that no other file has, in this store or in one stacked on it. */
export const inventIno = (): number => ++lastInventedIno;

/** A temporary name for a file that is in the middle of a move. */
export const scratchName = (): string => `.wasi-linuxfs-${Math.random().toString(36).slice(2)}`;

/**
 * `lookup`, but a name that the host cannot store, such as `C:` on Windows, counts as missing. A host directory gives
 * EINVAL for such a name, so that an overlay on it refuses to create a file that could never be applied.
 */
export function lookUpIfStorable(directory: Pick<StoreDirectory, "lookup">, name: string): StoreAttributes | undefined {
  try {
    return directory.lookup(name);
  } catch (error) {
    if (hasCode(error, "EINVAL")) return undefined;
    throw error;
  }
}
