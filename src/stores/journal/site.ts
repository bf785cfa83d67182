import type { Store, StoreAttributes, StoreDirectory } from "../contract.js";

/** What a journal needs from the host beyond the store's own methods. Only a host directory has one. */
export interface Site {
  /** The folder's absolute path, with no symlink in it. */
  realPath(): string;
  /** The path of `names` below the folder. */
  pathOf(...names: string[]): string;
  /** Opens the directory that holds the host file `path`, and gives the file's name in it. */
  openParentOf(path: string): { directory: StoreDirectory; name: string };
  /** Where the journal may go if no directory in the folder can take it. */
  sparePaths(): string[];
  /** For each directory above the folder: the paths that its journal could have, and the names that lead to the folder. */
  ancestors(): { path: string; names: string[] }[];
  /** The mount points below the folder, relative to it. Undefined if the system cannot tell. */
  mountPoints(): string[] | undefined;
  exists(path: string): boolean;
  mayWrite(path: string): boolean;

  /** The effective user, on a system that has users. */
  user(): number | undefined;
  /** Calls `work` with the permissions of the owner of `file`, which only root can do. */
  asOwnerOf<Result>(file: StoreAttributes, work: () => Result): Result;
  sleep(milliseconds: number): void;
}

export const sites = new WeakMap<Store, Site>();
