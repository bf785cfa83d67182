import { PAGE_SIZE } from "../../assembly/abi/core.js";
import { invalidValue } from "../base/arguments.js";
import { dispose } from "../base/dispose.js";
import { checkKnownOptions, refuseArguments, refuseGuards } from "../base/options.js";
import { Core, throwDisposed } from "../core/core.js";
import type { Credentials } from "../core/credentials.js";
import { fork } from "../core/fork.js";
import { awaitStores } from "../core/restartable.js";
import { Task } from "../core/task.js";
import { StoreBridge } from "../stores/bridge/bridge.js";
import { parsePatterns } from "../stores/bridge/patterns.js";
import { checkStore } from "../stores/common/open.js";
import type { AsyncStore, Store } from "../stores/contract.js";
import { type PathLike, named, toPath } from "./conversions.js";
import { type DirectoryJSON, type NestedDirectoryJSON, exportJSON, importJSON } from "./json.js";
import { HOST_TASK, type OpenFile, listOpenFiles } from "./open-files.js";
import { type FileSystemOptions, toSettings } from "./options.js";
import { Process } from "./process.js";
import { reset } from "./reset.js";
import { type SharedFileSystem, attachCore, toHandle } from "./sharing.js";
import { bindSyncCalls, defineSyncCalls } from "./sync/index.js";
import type { Caller, SyncCalls } from "./sync/types.js";

export type { SharedFileSystem, FileSystemOptions, OpenFile };

export interface MountOptions {
  readOnly?: boolean;
  /**
   * Patterns, as the lines of a .gitignore at the top of the store. A name that they match is not listed and gives
   * ENOENT, for guests and for the host's own calls alike, and cannot be made, replaced or moved.
   */
  hide?: readonly string[];
  /**
   * Declares that nothing else changes the store's files. Names, missing names, attributes and listings are then
   * remembered, and changes that another program makes may not show until `forgetCache`.
   */
  cache?: boolean;
}

export interface Usage {
  /** What counts against `maxBytes`, in all mounts. */
  bytes: number;
  inodes: number;
  maxBytes: number;
  maxInodes: number;
  /** How much memory the filesystem has put to use. This never shrinks, but freed memory is reused. */
  memoryBytes: number;
}

/** How many descriptors the host's own calls may hold. It is the most that Linux allows by default (fs.nr_open). */
const HOST_MAX_OPEN_FILES = 2 ** 20;

const cores = new WeakMap<FileSystem, Core<StoreBridge>>();
/** How many `FileSystem` objects use each core. There are several if one thread has attached more than once. */
const users = new WeakMap<Core, number>();

/** @internal */
export function coreOf(fs: FileSystem): Core<StoreBridge> {
  return cores.get(fs) ?? throwDisposed();
}

/** @internal The task that makes the node:fs calls of `fs`. */
export let taskOf: (fs: FileSystem) => Task;
/** @internal Runs `work`, in which the node:fs calls of `fs`, a subclass's too, are made by `caller`. */
export let actAs: <T>(fs: FileSystem, caller: Caller, work: () => T) => T;

/** @internal */
export function hostTask(core: Core): Task {
  return new Task(core, { name: HOST_TASK, maxOpenFiles: HOST_MAX_OPEN_FILES });
}

// The class gets these methods in its static block.
/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unsafe-declaration-merging */
export interface FileSystem extends SyncCalls {}

/**
 * A Linux filesystem in memory, which any number of guests can share. It starts as an empty root directory that belongs
 * to root and has mode 0755.
 *
 * @example
 * ```js
 * import { FileSystem } from "wasi-linuxfs";
 *
 * const fs = FileSystem.fromJSON({ "/notes.txt": "still here" });
 * const fd = fs.openSync("/notes.txt");
 * fs.unlinkSync("/notes.txt");
 * console.log(fs.readdirSync("/"), fs.readFileSync(fd, "utf8"));
 * ```
 *
 * ```text
 * [] still here
 * ```
 */
export class FileSystem {
  readonly #task: Task;
  readonly #process: Process;
  #caller: Caller;

  static {
    defineSyncCalls(this.prototype, (fs) => fs.#caller);
    taskOf = (fs) => fs.#task;
    actAs = (fs, caller, work) => {
      const usual = fs.#caller;
      fs.#caller = caller;
      try {
        return work();
      } finally {
        fs.#caller = usual;
      }
    };
  }

  constructor(options?: FileSystemOptions);
  /** @internal */
  constructor(core: Core<StoreBridge>);
  constructor(source: FileSystemOptions | Core<StoreBridge> = {}) {
    const core = source instanceof Core ? source : boot(source);
    const task = hostTask(core);
    const process = new Process(task);
    this.#task = task;
    this.#process = process;
    this.#caller = { task, process, fs: this };
    bindSyncCalls(this);
    cores.set(this, core);
    users.set(core, (users.get(core) ?? 0) + 1);
  }

  /** The same files as the filesystem that `handle` came from, for this thread. Descriptors are not shared. */
  static attach(handle: SharedFileSystem): FileSystem;
  static attach(handle: SharedFileSystem, ...extra: unknown[]): FileSystem {
    refuseArguments(extra, "FileSystem.attach()");
    return new FileSystem(attachCore(handle, makeBridge));
  }

  static fromJSON(json: NestedDirectoryJSON, cwd?: string): FileSystem;
  static fromJSON(json: NestedDirectoryJSON, cwd?: string, misplacedOptions?: unknown): FileSystem {
    refuseGuards(misplacedOptions, "FileSystem.fromJSON()");
    const fs = new FileSystem();
    fs.fromJSON(json, cwd);
    return fs;
  }

  /** memfs's name for `fromJSON`, which takes nested objects too. */
  static fromNestedJSON(...args: [json: NestedDirectoryJSON, cwd?: string]): FileSystem {
    return FileSystem.fromJSON(...args);
  }

  /** Writes the files and makes the directories that `json` names. Relative paths start from `cwd`. */
  fromJSON(json: NestedDirectoryJSON, cwd?: string): void;
  fromJSON(json: NestedDirectoryJSON, cwd: string = "/", misplacedOptions?: unknown): void {
    refuseGuards(misplacedOptions, "fs.fromJSON()");
    importJSON(this, json, toPath(cwd));
  }

  /** memfs's name for `fromJSON`, which takes nested objects too. */
  fromNestedJSON(...args: [json: NestedDirectoryJSON, cwd?: string]): void {
    this.fromJSON(...args);
  }

  /** Leaves an empty root, as in a new filesystem. Stores are unmounted, and keep their files. Descriptors stay open. */
  reset(): void;
  reset(extra?: unknown): void {
    refuseGuards(extra, "fs.reset()");
    reset({ task: this.#task, process: this.#process, fs: this });
  }

  /** Adds to `json` the files and empty directories under `paths`, which is `/` unless given. */
  toJSON(
    paths?: PathLike | PathLike[],
    json: DirectoryJSON = {},
    isRelative: boolean = false,
    asBuffer: boolean = false,
  ): DirectoryJSON {
    for (const path of Array.isArray(paths) ? paths : [paths || "/"]) {
      exportJSON(this.#caller, toPath(path), json, isRelative, asBuffer);
    }
    return json;
  }

  /** A new process: in `/`, with umask 022 and no descriptors, and root with every capability unless told otherwise. */
  process(credentials: Credentials = {}): Process {
    const process = new Process(new Task(coreOf(this), { name: "process", maxOpenFiles: HOST_MAX_OPEN_FILES }));
    try {
      process.setCredentials(credentials);
    } catch (error) {
      process.exit();
      throw error;
    }
    return process;
  }

  /** Shows a store at the directory `path`, which is made if it is missing. A mount on `/` becomes the root. */
  mount(path: PathLike, store: AsyncStore, options?: MountOptions): void;
  mount(path: PathLike, store: AsyncStore, options: MountOptions = {}, ...extra: unknown[]): void {
    checkStore(store, "store");
    checkKnownOptions(options, "fs.mount()", { readOnly: "any", hide: "array", cache: "boolean" });
    refuseArguments(extra, "fs.mount()");
    const readOnly = Boolean(options.readOnly || store.facts?.isReadOnly);
    const rules = { readOnly, hide: parsePatterns(options.hide ?? [], "options.hide") };
    const target = toPath(path);
    const makeMountPoint = (): string => {
      if (!this.existsSync(target)) this.mkdirSync(target, { recursive: true });
      return target;
    };
    const core = coreOf(this);
    const result = core.atomically("mount", () => {
      const result = core.stores.mount(this.#task, store, rules, makeMountPoint);
      if (result === 0 && options.cache) core.calls.cacheNewestMount();
      return result;
    });
    this.#task.check(result, "mount", target);
    core.sharing?.keepStores();
  }

  /** Like `mount`, for a `path` that leads through a store that waits. */
  async mountAsync(...args: [path: PathLike, store: AsyncStore, options?: MountOptions]): Promise<void> {
    await awaitStores(() => this.mount(...args));
  }

  /** Like `unmount`, for a `path` that leads through a store that waits. */
  async unmountAsync(...args: [path: PathLike]): Promise<void> {
    await awaitStores(() => this.unmount(...args));
  }

  /** Makes every mount with `cache` ask its store again. Call it after another program has changed their files. */
  forgetCache(): void;
  forgetCache(...extra: unknown[]): void {
    refuseArguments(extra, "fs.forgetCache()");
    const core = coreOf(this);
    core.atomically("forgetCache", () => core.calls.forgetCache());
  }

  /** Fails with EBUSY while anything is open or mounted under `path`. */
  unmount(path: PathLike): void;
  unmount(path: PathLike, ...extra: unknown[]): void {
    refuseArguments(extra, "fs.unmount()");
    const target = toPath(path);
    coreOf(this).sharing?.reap();
    named("umount", [target], () => this.#process.umount2(target));
  }

  /**
   * An independent copy of the in-memory files and of every mount, without descriptors. A mounted store is shared with
   * the copy, unless it can fork too, as an `Overlay` can.
   * It has this filesystem's options, except those that are given.
   */
  fork(options: FileSystemOptions = {}): FileSystem {
    const core = coreOf(this);
    const { limits, shared } = toSettings(options, "fs.fork()", { limits: core.limits, shared: core.view.shared });
    return new FileSystem(fork(core, limits, shared));
  }

  /** In a fork, its own copy of a store that the original had mounted, such as an `Overlay`, or had below one. */
  copyOf<Copied extends AsyncStore>(store: Copied): Copied {
    const copy = coreOf(this).stores.copies?.get(store as Store);
    if (!copy) throw invalidValue("store", "a store of the filesystem that this was forked from", store);
    return copy as Copied;
  }

  /** A handle that `FileSystem.attach` takes in another thread. The filesystem must have been made with `shared`. */
  share(): SharedFileSystem;
  share(...extra: unknown[]): SharedFileSystem {
    refuseArguments(extra, "fs.share()");
    return toHandle(coreOf(this));
  }

  /**
   * Closes every descriptor and lets go of every store. Later calls throw, and the next filesystem may reuse the memory.
   * For a shared filesystem this ends only this thread's use of it.
   */
  [dispose](): void {
    const core = cores.get(this);
    if (!core) return;
    const others = users.get(core)! - 1;
    if (others > 0) this.#task.exit();
    else core.dispose();
    users.set(core, others);
    cores.delete(this);
  }

  usage(): Usage {
    const core = coreOf(this);
    core.sharing?.reap();
    const { calls, limits } = core;
    return {
      bytes: (limits.blocks - calls.freeBlocks()) * PAGE_SIZE,
      inodes: limits.inodes - calls.freeInodes(),
      maxBytes: limits.blocks * PAGE_SIZE,
      maxInodes: limits.inodes,
      memoryBytes: core.usedBytes,
    };
  }

  /** Every file and directory that is open, as `lsof` lists them. Guests' standard streams are not files here. */
  openFiles(): OpenFile[] {
    const core = coreOf(this);
    core.sharing?.reap();
    return core.atomically("openFiles", () => listOpenFiles(core));
  }

  /** The open files that have no name left, as `lsof +L1` lists them. */
  deletedOpenFiles(): OpenFile[] {
    return this.openFiles().filter(({ nlink }) => nlink === 0);
  }
}

function boot(options: FileSystemOptions): Core<StoreBridge> {
  const { limits, shared } = toSettings(options, "new FileSystem()");
  return Core.boot(limits, shared, makeBridge);
}

function makeBridge(core: Core): StoreBridge {
  return new StoreBridge(core);
}
