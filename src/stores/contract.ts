/**
 * Files that live outside the core, to be attached with `FileSystem.mount`.
 *
 * The core walks every path and makes every check. A store only answers for one name in a directory that it holds:
 *
 * - A name is never empty, `.` or `..`, holds no slash or NUL, and is at most 255 bytes long. A byte that is not part
 *   of valid UTF-8 appears as the lone surrogate U+DC00 + byte.
 * - A store that takes several spellings for one name says so in `lookup`, and is then given the spelling that it lists.
 * - No method follows a symlink.
 * - A directory or file handle stays with its inode when that is renamed or removed, until `close`.
 * - An error whose `code` is an errno name reaches the caller as that errno. Anything else thrown gives EIO.
 * - A store whose methods may return promises is an `AsyncStore`.
 * - A method that is left out gives EPERM.
 * - A `Uint8Array` argument is lent for the length of the call.
 * - A store cannot call the `FileSystem` that is calling it: such a call fails with EDEADLK.
 */
export interface Store {
  /** Opens the top directory, once for each mount. A store that already holds memory charges it to `quota` here. */
  open(quota: StoreQuota): StoreDirectory;
  /** An independent copy, for `FileSystem.fork`. Without it, both filesystems share this store. */
  fork?(): Store;
  /** How many files and directories guests may hold open in one mount. The core holds at most 64 more for its walks, and a few to search a tree for hidden names. */
  readonly maxOpen?: number | undefined;
  /** A wrapper passes these on, as `{ ...store, open }` does, and leaves out any that it makes untrue. */
  readonly facts?: StoreFacts | undefined;
}

/** What is true of a store's files, whichever handles they are reached through. */
export interface StoreFacts {
  /** The same object for all stores in which equal `dev` and `ino` mean the same file. */
  readonly inodeSpace?: object | undefined;
  /** Whether `lookup` ignores the case of ASCII letters, so that an overlay can do the same for its new names. */
  readonly ignoresCase?: ((top: StoreDirectory) => boolean) | undefined;
  /**
   * The absolute path of the top directory on the host. Applying and recovering then heed the folder's mount points
   * and the journals of other folders. It is ignored if a wrapper's top is not the directory at that path.
   */
  readonly hostPath?: string | undefined;
  /** The files never outlast the process, so a guest may use a journal's name. Only a journal at the top is obeyed. */
  readonly keepsNoJournal?: boolean | undefined;
  /** The files change only through this store's handles, so its answers are remembered until the next such change. */
  readonly answersKeep?: boolean | undefined;
  /** The files cannot be changed, so every mount of the store is read-only. */
  readonly isReadOnly?: boolean | undefined;
}

/** Counts what a store keeps in memory against the filesystem's limits. Unmounting refunds all of it. */
export interface StoreQuota {
  /** Takes 4 KiB blocks and inodes, or throws ENOSPC and takes nothing. Negative counts give back, and never fail. */
  charge(blocks: number, inodes: number): void;
  /** The filesystem's clock, in nanoseconds since 1970. No two readings are equal, so every change moves a timestamp. */
  now?(): bigint;
  /** @internal 0 unless the mount has `cache`. It then rises with each `forgetCache`. */
  cacheEpoch?(): number;
}

export interface StoreAttributes {
  /** With `dev`, tells one inode from another. */
  ino: number | bigint;
  dev?: number | bigint;
  /** @internal From an overlay: the file's number in the lower store, if that differs. Caches heed changes to both. */
  lowerIno?: number | bigint | string | undefined;
  /** From `lookup` only: the name as `list` gives it, if the store accepted another spelling for it. */
  trueName?: string;
  /** File type and permission bits, with Linux's values. */
  mode: number;
  nlink: number;
  uid: number;
  gid: number;
  size: number | bigint;
  atimeNs: bigint;
  mtimeNs: bigint;
  ctimeNs: bigint;
}

/** What `chmod`, `chown` and `utimensat` change. `mode` holds permission bits only. */
export type StoreChanges = Partial<Pick<StoreAttributes, "mode" | "uid" | "gid" | "atimeNs" | "mtimeNs">>;

/** The permission bits and owner of a new inode, with the umask and a setgid parent already applied. */
export type StoreOwnership = Pick<StoreAttributes, "mode" | "uid" | "gid">;

export interface StoreHandle {
  stat(): StoreAttributes;
  /** `now` tells which of the times in `changes` stand for the present. A store with a clock may use its own for those. */
  setAttributes?(changes: StoreChanges, now?: { atime: boolean; mtime: boolean }): void;
  /** Makes earlier changes durable. If it is left out, fsync succeeds and does nothing. */
  sync?(): void;
  close(): void;
}

export interface StoreDirectory extends StoreHandle {
  /** Asked on every walk, so that changes made outside show up. */
  lookup(name: string): StoreAttributes | undefined;
  /** Every name but `.` and `..`, in any order. */
  list(): string[];
  readlink(name: string): string;
  openDirectory(name: string): StoreDirectory;
  /** Opens a regular file. */
  openFile(name: string, access: { read: boolean; write: boolean }): StoreFile;

  /** Makes a regular file, or fails if the name exists, and opens it for reading and writing. */
  createFile?(name: string, ownership: StoreOwnership): StoreFile;
  mkdir?(name: string, ownership: StoreOwnership): void;
  symlink?(name: string, target: string, ownership: StoreOwnership): void;
  /** `to` is a directory of the same mount, here and in `rename`. */
  link?(name: string, to: StoreDirectory, newName: string): void;
  /**
   * Replaces `newName` if it exists. If that is a directory, the core has checked it as for `rmdir`. If `lookup` treats
   * `newName` as another spelling of `name`, only the spelling changes.
   */
  rename?(name: string, to: StoreDirectory, newName: string): void;
  unlink?(name: string): void;
  /** The core has checked that the directory is empty, unless `list` gave EACCES. */
  rmdir?(name: string): void;
  /** Changes an entry that is not a directory and is not open. */
  setEntryAttributes?(name: string, changes: StoreChanges, now?: { atime: boolean; mtime: boolean }): void;
}

export interface StoreFile extends StoreHandle {
  /** Returns the count of bytes read, which is 0 at the end. */
  read(buffer: Uint8Array, position: number): number;
  /** Returns the count of bytes written. If `appending`, `position` is the end as `stat` has just given it. */
  write?(bytes: Uint8Array, position: number, appending: boolean): number;
  truncate?(size: number): void;
}

/** A name in a listing, with its type and number. If it has a `size`, it has all that `lookup` would give. */
export type StoreEntry = { name: string } & Pick<StoreAttributes, "ino" | "dev" | "mode"> & Partial<StoreAttributes>;

/**
 * A `Store` in which any method may answer with a promise, always or only at times. The core then lets other calls run.
 *
 * - Calls that only read may overlap. A call that changes something begins only when the last change has settled.
 * - That does not hold for the calls of a guest that has been ended, or for closing its files, since nothing waits for them.
 * - A `Uint8Array` argument is lent until the promise settles, and the handle is not closed before then.
 */
export interface AsyncStore extends Omit<Store, "open" | "fork"> {
  open(quota: StoreQuota): AsyncStoreDirectory | PromiseLike<AsyncStoreDirectory>;
  fork?(): AsyncStore;
}

/** Has the methods of `Handle`, but each may answer with a promise. */
export type MayWait<Handle> = {
  [Name in keyof Handle]: NonNullable<Handle[Name]> extends (...args: infer Args) => infer Answer
    ? (...args: Args) => Answer | PromiseLike<Answer>
    : never;
};

export type AsyncStoreFile = MayWait<StoreFile>;

export interface AsyncStoreDirectory extends MayWait<
  Omit<StoreDirectory, "list" | "openDirectory" | "openFile" | "createFile" | "link" | "rename">
> {
  /** If `detailed`, it may give entries in place of names, which saves a lookup of each. */
  list(detailed?: boolean): (string | StoreEntry)[] | PromiseLike<(string | StoreEntry)[]>;
  openDirectory(name: string): AsyncStoreDirectory | PromiseLike<AsyncStoreDirectory>;
  openFile(name: string, access: { read: boolean; write: boolean }): AsyncStoreFile | PromiseLike<AsyncStoreFile>;
  createFile?(name: string, ownership: StoreOwnership): AsyncStoreFile | PromiseLike<AsyncStoreFile>;
  link?(name: string, to: AsyncStoreDirectory, newName: string): void | PromiseLike<void>;
  rename?(name: string, to: AsyncStoreDirectory, newName: string): void | PromiseLike<void>;
}
