import { checkInteger } from "../base/arguments.js";
import { asyncDispose, dispose } from "../base/dispose.js";
import { errnoError } from "../base/errors.js";
import { checkKnownOptions, refuseArguments, type OptionTypes } from "../base/options.js";
import { FileSystem, type FileSystemOptions, coreOf } from "../fs/file-system.js";
import { reporterFor, type ProgressOptions, type Report } from "../tar/options.js";
import { autoSave } from "./auto-save.js";
import { exportArchive } from "./storage/export.js";
import { listNames, Log } from "./storage/log.js";
import { checkName, lock } from "./storage/opfs.js";
import { Saver } from "./storage/saver.js";

/** Cancelling a save changes nothing, in memory or in storage. */
export interface SaveOptions {
  onProgress?: ProgressOptions["onProgress"];
  signal?: ProgressOptions["signal"];
}

export interface CloseOptions {
  /** Whether to save first. True unless given. */
  save?: boolean;
}

export interface PersistentOptions extends FileSystemOptions, SaveOptions {
  /** How often to look for changes and save them, in milliseconds. `true` is 500. Off unless given. */
  autoSave?: boolean | number;
  /** Called when an automatic save fails. Unless it is given, the failure is reported as an uncaught error. */
  onError?: (error: Error) => void;
  /** How many milliseconds to wait for another tab to close the filesystem. 1,000 unless given; may be `Infinity`. */
  wait?: number;
}

const DEFAULT_INTERVAL = 500;
/** After a reload, the old page's lock may linger for a moment. */
const DEFAULT_WAIT = 1000;
const MOST_SAVES_TO_CLOSE = 16;
const LONGEST_INTERVAL = 3_600_000;

const OPEN_OPTIONS: OptionTypes<Omit<PersistentOptions, keyof SaveOptions>> = {
  maxBytes: "number",
  maxInodes: "number",
  shared: "boolean",
  autoSave: "any",
  onError: "function",
  wait: "number",
};

/**
 * A `FileSystem` whose in-memory tree is kept in the browser's storage. One tab or Worker has it open at a time,
 * unless the site's storage is cleared meanwhile. Then the first to save keeps the name.
 *
 * @example
 * ```js browser
 * import { PersistentFileSystem } from "wasi-linuxfs/browser";
 *
 * const fs = await PersistentFileSystem.open("home");
 * fs.appendFileSync("/visits", "one more");
 * await fs.close();
 * console.log((await PersistentFileSystem.open("home")).readFileSync("/visits", "utf8"));
 * ```
 * ```text
 * one more
 * ```
 */
export class PersistentFileSystem extends FileSystem {
  readonly name: string;
  /** Set while the name is open. */
  #storage: { saver: Saver; unlock: () => Promise<void>; stopAutoSave?: () => void } | undefined;
  /** The core's count of changes at the last save, or when the name was opened. NaN if storage has lost that save. */
  #savedChanges = 0;
  /** Nothing has ever been saved under the name. */
  #isNew = true;
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(name: string, options: FileSystemOptions) {
    super(options);
    this.name = name;
  }

  /** Opens the filesystem of that name as it was last saved, or a new and empty one. */
  static async open(name: string, options: PersistentOptions = {}): Promise<PersistentFileSystem> {
    checkName(name);
    const report = reporterFor(options, "PersistentFileSystem.open()", OPEN_OPTIONS);
    const {
      maxBytes,
      maxInodes,
      shared,
      onError = (error) => reportError(error),
      signal,
      wait = DEFAULT_WAIT,
    } = options;
    const interval = options.autoSave === true ? DEFAULT_INTERVAL : (options.autoSave ?? false);
    if (interval !== false) checkInteger(interval, "options.autoSave", 1, LONGEST_INTERVAL);
    if (wait !== Infinity) checkInteger(wait, "options.wait", 0);

    const fs = new PersistentFileSystem(name, { maxBytes, maxInodes, shared });
    const unlock = await lock(name, wait, signal);
    try {
      fs.#storage = { saver: await Saver.open(fs, name, report), unlock };
    } catch (error) {
      await unlock();
      throw error;
    }
    fs.#savedChanges = fs.#changes();
    fs.#isNew = !fs.#storage.saver.wasStored;
    if (interval !== false) fs.#storage.stopAutoSave = autoSave(() => fs.#inTurn(() => fs.#write()), interval, onError);
    return fs;
  }

  /** The names that have been saved to. */
  static list(): Promise<string[]> {
    return listNames();
  }

  /** The last save as a tar archive, if there is one, even while the filesystem is open elsewhere. */
  static async read(name: string): Promise<File | undefined> {
    checkName(name);
    return exportArchive(name);
  }

  /** Removes what was saved, if anything was. Fails with EBUSY while the filesystem is open. */
  static delete(name: string): Promise<void>;
  static async delete(name: string, ...extra: unknown[]): Promise<void> {
    checkName(name);
    refuseArguments(extra, "PersistentFileSystem.delete()");
    const unlock = await lock(name, DEFAULT_WAIT);
    await Log.delete(name).finally(unlock);
  }

  /**
   * Whether there is anything to save. True for a filesystem that has never been saved. Reading a file is not a change.
   */
  get changed(): boolean {
    return this.#isNew || this.#changes() !== this.#savedChanges;
  }

  /**
   * Resolves when every change made before this call is stored. If the site's storage has been cleared, it stores
   * everything again, or fails with EBUSY if another tab has saved since. After a failure the last save is still whole.
   */
  async save(options: SaveOptions = {}): Promise<void> {
    const report = reporterFor(options, "fs.save()", {}, checkKnownOptions);
    return this.#inTurn(() => {
      if (!this.#storage) throw errnoError("EBADF", "save", this.name, undefined, "it has been closed");
      return this.#write(report);
    });
  }

  /**
   * Saves, unless told not to, and lets others open the name. If that save fails, the name stays open. The files remain
   * usable in memory.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    checkKnownOptions(options, "fs.close()", { save: "boolean" });
    const { save = true } = options;
    return this.#inTurn(async () => {
      // The files may change while a save is being written. The bound keeps a busy writer from holding the name open.
      for (let saves = 0; save && this.#storage && (saves === 0 || this.changed); saves++) {
        if (saves === MOST_SAVES_TO_CLOSE)
          throw errnoError("EBUSY", "close", this.name, undefined, "it keeps changing");
        await this.#write();
      }
      await this.#release();
    });
  }

  /** Closes the name and frees the memory. It cannot wait for a save, so it throws EBUSY while changes are unsaved. */
  override [dispose](): void {
    if (this.#storage && this.#changes() !== this.#savedChanges) {
      throw errnoError("EBUSY", "dispose", this.name, undefined, "it has unsaved changes; await close() first");
    }
    super[dispose]();
    // The first save of a new filesystem may still be writing, though nothing has changed.
    void this.#release(this.#queue);
  }

  /** For `await using`: saves, closes the name and frees the memory. */
  async [asyncDispose](): Promise<void> {
    await this.close();
    this[dispose]();
  }

  async #release(saving?: Promise<unknown>): Promise<void> {
    const storage = this.#storage;
    this.#storage = undefined;
    storage?.stopAutoSave?.();
    await saving;
    await storage?.unlock();
    storage?.saver.close();
  }

  #changes(): number {
    return coreOf(this).calls.changeCount();
  }

  /** Runs `task` once the saves that were asked for earlier have ended. */
  #inTurn(task: () => Promise<void>): Promise<void> {
    const done = this.#queue.then(task);
    this.#queue = done.catch(() => {});
    return done;
  }

  async #write(report: Report = () => {}): Promise<void> {
    if (this.#storage && !this.changed) {
      // Whatever stops the check will also stop the save, which reports it.
      const isStored = await this.#storage.saver.verify().catch(() => false);
      if (!isStored) this.#savedChanges = NaN;
    }
    if (!this.#storage || !this.changed) return;
    const changes = this.#changes();
    await this.#storage.saver.save(report);
    this.#savedChanges = changes;
    this.#isNew = false;
  }
}
