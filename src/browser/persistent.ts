import { checkFunction, checkInteger, checkObject } from "../base/arguments.js";
import { errnoError } from "../base/errors.js";
import { FileSystem, type FileSystemOptions, coreOf } from "../fs/file-system.js";
import { loadTar } from "../tar/load.js";
import type { TarProgress } from "../tar/member.js";
import { saveTar } from "../tar/save.js";
import * as archives from "./archives.js";
import { autoSave } from "./auto-save.js";

export interface SaveOptions {
  /** Called often. Throwing from it cancels the work, and changes nothing. */
  onProgress?: (progress: TarProgress) => void;
}

export interface CloseOptions {
  /** Whether to save first. True unless given. */
  save?: boolean;
}

export interface PersistentOptions extends FileSystemOptions, SaveOptions {
  /** How often to look for changes and save them, in milliseconds. `true` is 500. Off unless given. */
  autoSave?: boolean | number;
  /** Hears of automatic saves that fail. Unless it is given, they are reported as uncaught errors. */
  onError?: (error: Error) => void;
  /** How many milliseconds to wait for another tab to close the filesystem. 1,000 unless given; may be `Infinity`. */
  wait?: number;
}

const DEFAULT_INTERVAL = 500;
/** After a reload, the old page's lock may linger for a moment. */
const DEFAULT_WAIT = 1000;
const LONGEST_INTERVAL = 3_600_000;

/** A `FileSystem` whose in-memory tree is kept in the browser's storage. One tab or Worker has it open at a time. */
export class PersistentFileSystem extends FileSystem {
  readonly name: string;
  #unlock: (() => Promise<void>) | undefined;
  #stopAutoSave: (() => void) | undefined;
  #savedChanges: number | undefined;
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(name: string, limits: FileSystemOptions) {
    super(limits);
    this.name = name;
  }

  /** Opens the filesystem of that name as it was last saved, or a new and empty one. */
  static async open(name: string, options: PersistentOptions = {}): Promise<PersistentFileSystem> {
    archives.checkName(name);
    const { interval, onError, onProgress, wait } = checkOptions(options);
    const fs = new PersistentFileSystem(name, options);
    const unlock = await archives.lockArchive(name, wait);
    try {
      await archives.removeDrafts(name);
      const archive = await archives.readArchive(name);
      if (archive) {
        await loadTar(fs, archive, { onProgress });
        fs.#savedChanges = fs.#changes();
      }
    } catch (error) {
      await unlock();
      throw error;
    }
    fs.#unlock = unlock;
    if (interval !== false) fs.#stopAutoSave = autoSave(() => fs.#inTurn(() => fs.#write()), interval, onError);
    return fs;
  }

  /** The names that have been saved to. */
  static list(): Promise<string[]> {
    return archives.listArchives();
  }

  /** The last save as a tar archive, if there is one, even while the filesystem is open elsewhere. */
  static async read(name: string): Promise<File | undefined> {
    archives.checkName(name);
    return archives.copyArchive(name);
  }

  /** Removes what was saved, if anything was. Fails with EBUSY while the filesystem is open. */
  static async delete(name: string): Promise<void> {
    archives.checkName(name);
    const unlock = await archives.lockArchive(name, DEFAULT_WAIT);
    await archives.removeArchive(name).finally(unlock);
  }

  /** Whether there are changes that have not been saved. Being new is one, and reading a file is not. */
  get changed(): boolean {
    return this.#changes() !== this.#savedChanges;
  }

  /** Resolves when every change made before this call is stored. After a failure the last save is still whole. */
  save(options: SaveOptions = {}): Promise<void> {
    return this.#inTurn(() => {
      if (!this.#unlock) throw errnoError("EBADF", "save", this.name, undefined, "it has been closed");
      return this.#write(options);
    });
  }

  /**
   * Saves, unless told not to, and lets others open the name. If that save fails it stays open. The files remain usable
   * in memory.
   */
  close({ save = true }: { save?: boolean } = {}): Promise<void> {
    return this.#inTurn(async () => {
      if (save) await this.#write();
      this.#stopAutoSave?.();
      await this.#unlock?.();
      this.#unlock = undefined;
    });
  }

  #changes(): number {
    return coreOf(this).calls.changeCount();
  }

  #inTurn(task: () => Promise<void>): Promise<void> {
    const done = this.#queue.then(task);
    this.#queue = done.catch(() => {});
    return done;
  }

  async #write({ onProgress }: SaveOptions = {}): Promise<void> {
    if (!this.#unlock || !this.changed) return;
    const changes = this.#changes();
    await archives.writeArchive(this.name, saveTar(this, { onProgress }));
    this.#savedChanges = changes;
  }
}

function checkOptions(options: PersistentOptions) {
  checkObject(options, "options");
  const { autoSave = false, onError = (error) => reportError(error), onProgress, wait = DEFAULT_WAIT } = options;
  const interval = autoSave === true ? DEFAULT_INTERVAL : autoSave;
  if (interval !== false) checkInteger(interval, "options.autoSave", 1, LONGEST_INTERVAL);
  checkFunction(onError, "options.onError");
  if (onProgress !== undefined) checkFunction(onProgress, "options.onProgress");
  if (wait !== Infinity) checkInteger(wait, "options.wait", 0);
  return { interval, onError, onProgress, wait };
}
