import type { Store, StoreAttributes, StoreDirectory, StoreQuota } from "../contract.js";

/** The process that is applying or recovering. */
export interface Holder {
  pid: number;
  /** When its machine started, in seconds since 1970. After a restart the same pid is another process. */
  bootTime: number;
  /** A random number that tells the threads of one process apart. */
  thread: number;
}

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
  /** For each directory above the folder: the path that its journal would have, and the names that lead to the folder. */
  ancestors(): { path: string; names: string[] }[];
  /** The mount points below the folder, relative to it. Undefined if the system cannot tell. */
  mountPoints(): string[] | undefined;
  exists(path: string): boolean;
  mayWrite(path: string): boolean;

  /** The effective user, on a system that has users. */
  user(): number | undefined;
  /** Calls `work` with the permissions of the owner of `file`, which only root can do. */
  asOwnerOf<Result>(file: StoreAttributes, work: () => Result): Result;
  holder(): Holder;
  /** Whether another process or thread is at work on `journal`, which the caller has open once. */
  isRunning(holder: Holder, journal: StoreAttributes): boolean;
  sleep(milliseconds: number): void;
}

export const sites = new WeakMap<Store, Site>();

/** For opening a store without mounting it. */
export const NO_QUOTA: StoreQuota = { charge() {} };
