import { codedError } from "../../base/arguments.js";
import { asyncDispose, dispose } from "../../base/dispose.js";
import { checkFunction, checkInteger } from "../arguments.js";
import { type PathLike, named, toPath } from "../conversions.js";
import type { Dirent } from "../stats.js";
import { toEncodingOptions } from "../sync/options.js";
import type { ReaddirOptions, SyncCalls } from "../sync/types.js";
import { type Callback, callLater, callingBack, promising } from "./later.js";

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
  /** How many asynchronous calls have not reported yet. */
  #unreported = 0;

  constructor(path: string, entries: Dirent[]) {
    if (!entries) throw codedError(new TypeError("A Dir is made by opendir()"), "ERR_MISSING_ARGS");
    this.#path = path;
    this.#entries = entries.values();
  }

  get path(): string {
    if (!(#path in this)) throw codedError(new TypeError('Value of "this" must be of type Dir'), "ERR_INVALID_THIS");
    return this.#path;
  }

  readSync(): Dirent | null {
    this.#mustBeIdle();
    return this.#read();
  }

  closeSync(): void {
    this.#mustBeIdle();
    this.#close();
  }

  read(callback?: Callback): Promise<Dirent | null> | void {
    return this.#finishLater(() => this.#read(), callback);
  }

  close(callback?: Callback): Promise<void> | void {
    return this.#finishLater(() => this.#close(), callback);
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

  #read(): Dirent | null {
    return this.#openEntries().next().value ?? null;
  }

  #close(): void {
    this.#openEntries();
    this.#entries = undefined;
  }

  /** Nothing here needs this, but code that passes its tests on us must also run on Node. */
  #mustBeIdle(): void {
    this.#openEntries();
    if (!this.#unreported) return;
    const message = "Cannot do synchronous work on directory handle with concurrent asynchronous operations";
    throw codedError(new Error(message), "ERR_DIR_CONCURRENT_OPERATION");
  }

  #finishLater<T>(call: () => T, callback: Callback | undefined): Promise<T> | void {
    if (callback !== undefined) checkFunction(callback, "callback");
    this.#unreported++;
    callLater(() => this.#unreported--);
    return callback ? callingBack(call)(callback) : promising(call)();
  }
}
