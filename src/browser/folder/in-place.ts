// A file's bytes through a sync access handle, which only a Worker gets, and only in OPFS. Every call answers at once.
// The handle locks the file against all other tabs and Workers, and against being moved or removed.

import { failure, isNamed, toErrno, whenFree } from "./errors.js";

interface SyncAccessHandle {
  read(buffer: Uint8Array, options: { at: number }): number;
  write(bytes: Uint8Array, options: { at: number }): number;
  truncate(size: number): void;
  getSize(): number;
  flush(): void;
  close(): void;
}

type Lockable = FileSystemFileHandle & {
  createSyncAccessHandle?(options?: { mode: string }): Promise<SyncAccessHandle>;
};

export class InPlace {
  readonly #access: SyncAccessHandle;

  private constructor(
    access: SyncAccessHandle,
    readonly isWritable: boolean,
  ) {
    this.#access = access;
  }

  /** Resolves to nothing where there are no such handles. A reader does not wait for one, since it can do without. */
  static async open(file: Lockable, isWritable: boolean): Promise<InPlace | undefined> {
    if (!file.createSyncAccessHandle) return undefined;
    try {
      const opening = isWritable
        ? whenFree(() => file.createSyncAccessHandle!())
        : file.createSyncAccessHandle({ mode: "read-only" });
      return new InPlace(await opening, isWritable);
    } catch (error) {
      if (!isWritable || isNamed(error, "InvalidStateError", "NotSupportedError")) return undefined;
      throw error;
    }
  }

  get size(): number {
    return asErrno(() => this.#access.getSize());
  }

  read(buffer: Uint8Array, position: number): number {
    return asErrno(() => this.#access.read(buffer, { at: position }));
  }

  write(bytes: Uint8Array, position: number): number {
    const count = asErrno(() => this.#access.write(bytes, { at: position }));
    // In a private window with no room left, Chromium returns its error number as a count.
    if (count > bytes.length || (count === 0 && bytes.length > 0)) throw noRoom();
    return count;
  }

  truncate(size: number): void {
    asErrno(() => this.#access.truncate(size));
    // There it also fails to grow a file without saying so.
    if (this.size !== size) throw noRoom();
  }

  flush(): void {
    asErrno(() => this.#access.flush());
  }

  close(): void {
    asErrno(() => this.#access.close());
  }
}

const noRoom = (): Error => failure("ENOSPC", "the browser has no room for the file");

function asErrno<Result>(call: () => Result): Result {
  try {
    return call();
  } catch (error) {
    throw toErrno(error);
  }
}
