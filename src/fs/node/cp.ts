// cp and cpSync. The copy is a generator that yields each answer of the user's filter, and the result of each piece of
// work. So one piece of code serves both: `cp` awaits what is a promise, and `cpSync` takes it as it is.

import { timeToDeliver } from "#builtins";
import { codedError } from "../../base/arguments.js";
import { type ErrnoName, hasCode } from "../../base/errors.js";
import { checkFunction } from "../arguments.js";
import { type PathLike, toPath } from "../conversions.js";
import { join, normalize, resolve } from "../path-text.js";
import { once } from "../replay.js";
import type { BigIntStats } from "../stats.js";
import { toOptions, toBoolean, toModeBits } from "../sync/options.js";
import { systemError } from "../system-error.js";
import type { Context } from "./context.js";
import { waiting } from "./stores.js";
import type { AllSyncCalls } from "./sync.js";

const SWITCHES = [
  "dereference",
  "errorOnExist",
  "force",
  "preserveTimestamps",
  "recursive",
  "verbatimSymlinks",
] as const;

type Options = Record<(typeof SWITCHES)[number], boolean> & {
  mode: number;
  filter?: (source: string, destination: string) => unknown;
};
type Steps = Generator<unknown, void, unknown>;

/** Either may return a promise of the result. */
interface Driver {
  ask(question: () => unknown): unknown;
  run(work: () => unknown): unknown;
}

const AT_ONCE: Driver = { ask: (question) => question(), run: (work) => work() };

const COPYFILE_EXCL = 1;

export function cpSync(
  context: Context,
  fs: AllSyncCalls,
  source: PathLike,
  destination: PathLike,
  options: unknown,
): void {
  const steps = start(context, fs, AT_ONCE, source, destination, options);
  for (let step = steps.next(); !step.done; step = steps.next(step.value)) {
    if (step.value instanceof Promise) {
      throw codedError(new TypeError("cpSync's filter must not return a promise"), "ERR_INVALID_RETURN_VALUE");
    }
  }
}

/** Not `async`, because bad arguments must throw at once. */
export function cp(
  context: Context,
  fs: AllSyncCalls,
  source: PathLike,
  destination: PathLike,
  options: unknown,
): Promise<void> {
  const driver: Driver = {
    ask: (question) => Promise.all([question(), timeToDeliver()]).then(([answer]) => answer),
    run: waiting(context.task, (work) => work()),
  };
  const steps = start(context, fs, driver, source, destination, options);
  return timeToDeliver().then(async () => {
    for (let step = steps.next(); !step.done;) {
      step = steps.next(step.value instanceof Promise ? await step.value : step.value);
    }
  });
}

function start(
  context: Context,
  fs: AllSyncCalls,
  driver: Driver,
  source: PathLike,
  destination: PathLike,
  given: unknown,
): Steps {
  const { mode, filter, ...rest } = toOptions<Partial<Options>>(given);
  const switches = SWITCHES.map((name) => [name, toBoolean(rest[name], name, name === "force")]);
  const options: Options = { ...Object.fromEntries(switches), mode: toModeBits(mode), filter };
  if (filter !== undefined) checkFunction(filter, "options.filter");
  if (options.dereference && options.verbatimSymlinks) {
    const message = 'Option "dereference" cannot be used in combination with option "verbatimSymlinks"';
    throw codedError(new TypeError(message), "ERR_INCOMPATIBLE_OPTION_PAIR");
  }
  const [from, to] = [toPath(source, "src"), toPath(destination, "dest")].map(context.respell);
  return new Copy(context, fs, driver, options).entry(from, to, true);
}

/** Node's code, summary and errno for each refusal. */
const REFUSALS = {
  invalid: ["ERR_FS_CP_EINVAL", "Invalid src or dest", "EINVAL"],
  exists: ["ERR_FS_CP_EEXIST", "Target already exists", "EEXIST"],
  notRecursive: ["ERR_FS_EISDIR", "Path is a directory", "EISDIR"],
  directoryOverFile: ["ERR_FS_CP_DIR_TO_NON_DIR", "Cannot overwrite non-directory with directory", "EISDIR"],
  fileOverDirectory: ["ERR_FS_CP_NON_DIR_TO_DIR", "Cannot overwrite directory with non-directory", "ENOTDIR"],
  symlinkIntoItself: [
    "ERR_FS_CP_SYMLINK_TO_SUBDIRECTORY",
    "Cannot overwrite symlink in subdirectory of self",
    "EINVAL",
  ],
  socket: ["ERR_FS_CP_SOCKET", "Cannot copy a socket file", "EINVAL"],
  fifo: ["ERR_FS_CP_FIFO_PIPE", "Cannot copy a FIFO pipe", "EINVAL"],
} satisfies Record<string, [string, string, ErrnoName]>;

function refusal(kind: keyof typeof REFUSALS, message: string, path: string): Error {
  const [code, summary, errno] = REFUSALS[kind];
  return systemError(code, summary, "cp", errno, message, path);
}

function isSameFile(a: BigIntStats, b: BigIntStats | undefined): boolean {
  return a.ino === b?.ino && a.dev === b.dev;
}

/** Whether the text of `path` is that of `directory`, or of something below it. */
function isWithin(directory: string, path: string): boolean {
  return `${resolve("/", path)}/`.startsWith(resolve("/", directory).replace(/\/?$/, "/"));
}

/** A directory's entries, and if the directory is new, the mode that it gets once they are copied. */
interface Unfinished {
  names: string[];
  mode: number | undefined;
}

class Copy {
  readonly #locate: Context["locate"];
  readonly #fs: AllSyncCalls;
  readonly #driver: Driver;
  readonly #options: Options;

  constructor(context: Context, fs: AllSyncCalls, driver: Driver, options: Options) {
    this.#locate = context.locate;
    this.#fs = fs;
    this.#driver = driver;
    this.#options = options;
  }

  *entry(from: string, to: string, isTop: boolean): Steps {
    const { filter } = this.#options;
    if (!(yield this.#driver.ask(() => (filter ? filter(from, to) : true)))) return;
    const rest = (yield this.#driver.run(() => this.#begin(from, to, isTop))) as Unfinished | undefined;
    if (!rest) return;
    for (const name of rest.names) yield* this.entry(child(from, name), child(to, name), false);
    const { mode } = rest;
    if (mode !== undefined) yield this.#driver.run(() => this.#fs.chmodSync(to, mode));
  }

  /** Copies anything but a directory, which it only makes. */
  #begin(from: string, to: string, isTop: boolean): Unfinished | undefined {
    const { dereference, recursive } = this.#options;
    const stat = dereference ? this.#fs.statSync : this.#fs.lstatSync;
    const [source, existing] = [stat(from, { bigint: true }), stat(to, { bigint: true, throwIfNoEntry: false })];
    this.#checkPair(from, source, to, existing);
    if (isTop) this.#checkParents(from, source, to);
    if (source.isDirectory() && !recursive) throw refusal("notRecursive", `${from} is a directory (not copied)`, from);
    if (source.isSocket()) throw refusal("socket", `cannot copy a socket file: ${to}`, to);
    if (source.isFIFO()) throw refusal("fifo", `cannot copy a FIFO pipe: ${to}`, to);
    const parent = to.replace(/[^/]*\/*$/, "") || ".";
    if (isTop && !this.#fs.existsSync(parent)) this.#fs.mkdirSync(parent.replace(/\/+$/, ""), { recursive: true });

    if (source.isDirectory()) return this.#directory(from, source, to, existing);
    if (source.isSymbolicLink()) this.#symlink(from, to, existing);
    else this.#file(from, source, to, existing);
  }

  #checkPair(from: string, source: BigIntStats, to: string, existing: BigIntStats | undefined): void {
    if (isSameFile(source, existing)) throw refusal("invalid", "src and dest cannot be the same", to);
    if (existing && source.isDirectory() !== existing.isDirectory()) {
      throw source.isDirectory()
        ? refusal("directoryOverFile", `cannot overwrite non-directory ${to} with directory ${from}`, to)
        : refusal("fileOverDirectory", `cannot overwrite directory ${to} with non-directory ${from}`, to);
    }
    if (source.isDirectory() && isWithin(this.#locate(from), this.#locate(to))) {
      throw refusal("invalid", `cannot copy ${from} to a subdirectory of self ${to}`, to);
    }
  }

  /** Refuses a destination that symlinks or mounts place inside the source, where the copy would never end. */
  #checkParents(from: string, source: BigIntStats, to: string): void {
    if (!source.isDirectory()) return;
    let path = to;
    while (!this.#fs.existsSync(path)) path = path.replace(/[^/]*\/*$/, "") || (path.startsWith("/") ? "/" : ".");
    for (path = this.#fs.realpathSync.native(path); path !== "/"; path = resolve(path, "..")) {
      if (isSameFile(source, this.#fs.statSync(path, { bigint: true }))) {
        throw refusal("invalid", `cannot copy ${from} to a subdirectory of self ${to}`, to);
      }
    }
  }

  #directory(from: string, source: BigIntStats, to: string, existing: BigIntStats | undefined): Unfinished {
    if (!existing) this.#fs.mkdirSync(to);
    return { names: this.#fs.readdirSync(from), mode: existing ? undefined : Number(source.mode) };
  }

  #file(from: string, source: BigIntStats, to: string, existing: BigIntStats | undefined): void {
    const { force, errorOnExist, mode, preserveTimestamps } = this.#options;
    if (existing && !force) {
      if (errorOnExist) throw refusal("exists", `${to} already exists`, to);
      return;
    }
    if (existing) this.#replace(to, (path) => this.#fs.copyFileSync(from, path, mode | COPYFILE_EXCL));
    else this.#fs.copyFileSync(from, to, mode);
    if (preserveTimestamps) {
      const { atime, mtime } = this.#fs.statSync(from);
      this.#fs.utimesSync(to, atime, mtime);
    }
    this.#fs.chmodSync(to, Number(source.mode));
  }

  #symlink(from: string, to: string, existing: BigIntStats | undefined): void {
    const targetOf = (link: string): string => {
      const text = this.#fs.readlinkSync(link);
      return text.startsWith("/") ? text : resolve(resolve("/", `${this.#locate(link)}/..`), text);
    };
    const target = this.#options.verbatimSymlinks ? this.#fs.readlinkSync(from) : targetOf(from);
    // Like Node, this fails with EEXIST if the destination is a file.
    if (!existing?.isSymbolicLink()) return this.#fs.symlinkSync(target, to);
    if (!this.#options.force) {
      if (this.#options.errorOnExist) throw refusal("exists", `${to} already exists`, to);
      return;
    }
    const [newTarget, oldTarget] = [targetOf(from), targetOf(to)];
    if (this.#fs.statSync(from, { throwIfNoEntry: false })?.isDirectory()) {
      if (isWithin(newTarget, oldTarget)) {
        throw refusal("invalid", `cannot copy ${newTarget} to a subdirectory of self ${oldTarget}`, to);
      }
      if (isWithin(oldTarget, newTarget)) {
        throw refusal("symlinkIntoItself", `cannot overwrite ${oldTarget} with ${newTarget}`, to);
      }
    }
    this.#replace(to, (path) => this.#fs.symlinkSync(target, path));
  }

  /** Node removes the old file first, and loses it if the copy then fails. Here the copy is renamed over it. */
  #replace(to: string, create: (path: string) => void): void {
    const temporary = `${to.replace(/[^/]*$/, "")}.cp-${once(Math.random).toString(36).slice(2)}`;
    try {
      create(temporary);
      this.#fs.renameSync(temporary, to);
    } catch (error) {
      if (!hasCode(error, "EEXIST")) this.#fs.rmSync(temporary, { force: true });
      throw error;
    }
  }
}

/** The filter sees normalized paths, as in Node, unless removing a `..` could change which file is meant. */
function child(directory: string, name: string): string {
  return directory.includes("..") ? join(directory, name) : normalize(join(directory, name));
}
