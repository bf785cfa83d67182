import { LARGEST_COUNT, PAGE_SIZE } from "../../assembly/abi/core.js";
import { checkInteger } from "../base/arguments.js";
import { checkOptions } from "../base/options.js";
import { StoreBridge } from "../stores/bridge/bridge.js";
import { checkStore } from "../stores/check.js";
import { Core, type Limits } from "../core/core.js";
import type { Credentials } from "../core/credentials.js";
import { type Stat, readExactIno, readStat } from "../core/records.js";
import { Task } from "../core/task.js";
import { errnoError, errnoName } from "../base/errors.js";
import { Process } from "./process.js";
import type { Store } from "../stores/contract.js";
import { FIRST_DESCRIPTOR, type PathLike, named, toPath } from "./conversions.js";
import { type DirectoryJSON, type NestedDirectoryJSON, exportJSON, importJSON } from "./json.js";
import { bindSyncCalls, defineSyncCalls } from "./sync/index.js";
import type { Caller, SyncCalls } from "./sync/types.js";

export interface FileSystemOptions {
  /** Rounded up to whole blocks of 4 KiB. 2 GiB unless given. */
  maxBytes?: number;
  /** The root counts, and so does each further hard link. 2,000,000 unless given. */
  maxInodes?: number;
}

export interface Usage {
  /** What counts against `maxBytes`, in all mounts. */
  bytes: number;
  inodes: number;
  maxBytes: number;
  maxInodes: number;
  /** The size of the core's linear memory, which never shrinks but is reused. */
  memoryBytes: number;
}

export interface OpenFile extends Pick<Stat, "dev" | "ino" | "mode" | "nlink" | "uid" | "gid" | "size"> {
  /** The current or last path of the name through which its first holder opened it. */
  path: string;
  /** A holder's name is a guest's first argument, "process" for a `Process`, or "host" for `openSync`. */
  holders: { name: string; uid: number; fd: number }[];
}

const DEFAULT_LIMITS: Limits = { blocks: 2 ** 31 / PAGE_SIZE, inodes: 2_000_000 };
/** How many descriptors the host's own calls may hold. It is the most that Linux allows by default (fs.nr_open). */
const HOST_MAX_OPEN_FILES = 2 ** 20;

const cores = new WeakMap<FileSystem, Core<StoreBridge>>();

/** @internal */
export function coreOf(fs: FileSystem): Core<StoreBridge> {
  return cores.get(fs)!;
}

// The class gets these methods in its static block.
/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unsafe-declaration-merging */
export interface FileSystem extends SyncCalls {}

/** A Linux filesystem in memory, which any number of guests can share. It starts as an empty root, 0755, of root's. */
export class FileSystem {
  readonly #task: Task;
  readonly #process: Process;
  readonly #caller: Caller;

  static {
    defineSyncCalls(this.prototype, (fs) => fs.#caller);
  }

  constructor(options?: FileSystemOptions);
  /** @internal */
  constructor(core: Core<StoreBridge>);
  constructor(source: FileSystemOptions | Core<StoreBridge> = {}) {
    const core = source instanceof Core ? source : Core.boot(toLimits(source, "new FileSystem()"), makeBridge);
    const task = new Task(core, { name: "host", maxOpenFiles: HOST_MAX_OPEN_FILES });
    const process = new Process(task);
    this.#task = task;
    this.#process = process;
    this.#caller = { task, process, fs: this };
    bindSyncCalls(this);
    cores.set(this, core);
  }

  static fromJSON(json: NestedDirectoryJSON, cwd?: string): FileSystem {
    const fs = new FileSystem();
    fs.fromJSON(json, cwd);
    return fs;
  }

  /** Writes the files and makes the directories that `json` names. Relative paths start from `cwd`. */
  fromJSON(json: NestedDirectoryJSON, cwd: string = "/"): void {
    importJSON(this, json, toPath(cwd));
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
    const process = new Process(new Task(this.#task.core, { name: "process", maxOpenFiles: HOST_MAX_OPEN_FILES }));
    try {
      process.setCredentials(credentials);
    } catch (error) {
      process.exit();
      throw error;
    }
    return process;
  }

  /** Shows a store at the directory `path`, which is made if it is missing. A mount on `/` becomes the root. */
  mount(path: PathLike, store: Store, options: { readOnly?: boolean } = {}): void {
    checkStore(store, "store");
    checkOptions(options, "fs.mount()", { readOnly: "any" });
    const readOnly = Boolean(options.readOnly);
    const target = toPath(path);
    const makeMountPoint = (): string => {
      if (!this.existsSync(target)) this.mkdirSync(target, { recursive: true });
      return target;
    };
    const result = coreOf(this).stores.mount(this.#task, store, readOnly, makeMountPoint);
    if (result < 0) throw errnoError(errnoName(-result), "mount", target);
  }

  /** Fails with EBUSY while anything is open or mounted under `path`. */
  unmount(path: PathLike): void {
    const target = toPath(path);
    named("umount", [target], () => this.#process.umount2(target));
  }

  /**
   * An independent copy of the in-memory files and of every mount, without descriptors. A mounted store is shared with
   * the copy, unless it can fork too, as an `Overlay` can.
   * It has this filesystem's limits, but for those in `options`.
   */
  fork(options: FileSystemOptions = {}): FileSystem {
    const core = coreOf(this);
    return new FileSystem(core.fork(toLimits(options, "fs.fork()", core.limits)));
  }

  usage(): Usage {
    const { calls, limits, view } = this.#task.core;
    return {
      bytes: (limits.blocks - calls.freeBlocks()) * PAGE_SIZE,
      inodes: limits.inodes - calls.freeInodes(),
      maxBytes: limits.blocks * PAGE_SIZE,
      maxInodes: limits.inodes,
      memoryBytes: view.bytes.length,
    };
  }

  /** Every file and directory that is open, as `lsof` lists them. Guests' standard streams are not files here. */
  openFiles(): OpenFile[] {
    const { core } = this.#task;
    const files = new Map<string, OpenFile>();
    for (const task of core.tasks) {
      for (let fd = 0; (fd = task.enter().findOpenFile(fd)) >= 0; fd++) {
        const path = core.takePath();
        const { dev, ino, mode, nlink, uid, gid, size } = readStat(core);
        const identity = `${dev}:${readExactIno(core)}`;
        const file = files.get(identity) ?? { path, dev, ino, mode, nlink, uid, gid, size, holders: [] };
        files.set(identity, file);
        file.holders.push({ name: task.name, uid: task.uid, fd: task === this.#task ? fd + FIRST_DESCRIPTOR : fd });
      }
    }
    return [...files.values()];
  }

  /** The open files that have no name left, as `lsof +L1` lists them. */
  deletedOpenFiles(): OpenFile[] {
    return this.openFiles().filter(({ nlink }) => nlink === 0);
  }
}

function makeBridge(core: Core): StoreBridge {
  return new StoreBridge(core);
}

function toLimits(options: FileSystemOptions, callee: string, defaults: Limits = DEFAULT_LIMITS): Limits {
  checkOptions(options, callee, { maxBytes: "number", maxInodes: "number" });
  const { maxBytes = defaults.blocks * PAGE_SIZE, maxInodes = defaults.inodes } = options;
  const bounded = (limit: number, name: string, least: number): number =>
    limit === Infinity ? limit : checkInteger(limit, name, least, Number.MAX_SAFE_INTEGER);
  return {
    blocks: Math.min(Math.ceil(bounded(maxBytes, "options.maxBytes", 0) / PAGE_SIZE), LARGEST_COUNT),
    inodes: Math.min(bounded(maxInodes, "options.maxInodes", 1), LARGEST_COUNT),
  };
}
