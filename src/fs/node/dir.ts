import { checkFunction, checkInteger, codedError } from "../../base/arguments.js";
import { dispose } from "../../base/dispose.js";
import { type PathLike, named, toPath } from "../conversions.js";
import type { Dirent } from "../stats.js";
import { toEncodingOptions } from "../sync/options.js";
import type { ReaddirOptions, SyncCalls } from "../sync/types.js";
import { asyncDispose } from "../../base/dispose.js";
import { type Callback, callingBack, promising } from "./later.js";

/** The entries are read here, all at once. POSIX leaves open whether a listing sees the changes made after it began. */
export function opendirSync(fs: SyncCalls, path: PathLike, options?: unknown): Dir {
  const text = toPath(path);
  const { encoding, recursive, bufferSize = 1 } = toEncodingOptions<ReaddirOptions & { bufferSize?: number }>(options);
  checkInteger(bufferSize, "options.bufferSize", 1);
  const list = (): Dirent[] => fs.readdirSync(text, { encoding: encoding as "utf8", recursive, withFileTypes: true });
  return new Dir(text, named("opendir", [text], list));
}

export class Dir {
  readonly #path: string;
  /** Missing once the directory is closed. */
  #entries: Iterator<Dirent, undefined> | undefined;

  constructor(path: string, entries: Dirent[]) {
    this.#path = path;
    this.#entries = entries.values();
  }

  get path(): string {
    return this.#path;
  }

  readSync(): Dirent | null {
    return this.#openEntries().next().value ?? null;
  }

  closeSync(): void {
    this.#openEntries();
    this.#entries = undefined;
  }

  read(callback?: Callback): Promise<Dirent | null> | void {
    return finishLater(() => this.readSync(), callback);
  }

  close(callback?: Callback): Promise<void> | void {
    return finishLater(() => this.closeSync(), callback);
  }

  /** Closes the directory when the loop ends, as in Node. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Dirent> {
    try {
      for (let entry; (entry = await this.read());) yield entry;
    } finally {
      this[dispose]();
    }
  }

  [dispose](): void {
    this.#entries = undefined;
  }

  async [asyncDispose](): Promise<void> {
    this[dispose]();
  }

  #openEntries(): Iterator<Dirent, undefined> {
    if (!this.#entries) throw codedError(new Error("Directory handle was closed"), "ERR_DIR_CLOSED");
    return this.#entries;
  }
}

function finishLater<T>(call: () => T, callback: Callback | undefined): Promise<T> | void {
  if (callback === undefined) return promising(call)();
  checkFunction(callback, "callback");
  callingBack(call)(callback);
}
