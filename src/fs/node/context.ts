// Who makes the calls of one `nodeFs`, and from which directory.

import { invalidValue } from "../../base/arguments.js";
import { type ErrnoError, unlessFailing } from "../../base/errors.js";
import { type Credentials, checkCredentials } from "../../core/credentials.js";
import type { Task } from "../../core/task.js";
import { type PathLike, fromName, toPath } from "../conversions.js";
import { type FileSystem, actAs, coreOf, hostTask, taskOf } from "../file-system.js";
import { normalize } from "../path-text.js";
import { Process } from "../process.js";
import { once } from "../replay.js";
import { type Dirent, DirentClass } from "../stats.js";
import { SYNC_CALL_NAMES } from "../sync/index.js";
import { toEncodingOptions } from "../sync/options.js";
import type { Caller, ReaddirOptions, SyncCalls } from "../sync/types.js";

/** A call whose arguments are checked when it runs. Users see Node's types, or those of ./types.ts. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type AnyCall = (...args: any[]) => any;

type Cwd = PathLike | (() => PathLike);

export interface Context {
  fileSystem: FileSystem;
  task: Task;
  /** The filesystem's own calls, made by this user from this directory. */
  calls: SyncCalls;
  /** A path that leads from the root to where `path` leads from the working directory. */
  locate(path: string): string;
  /** `path` as Linux would have it. That differs only if the working directory is spelt as on Windows. */
  respell(path: string): string;
}

/** Which arguments are looked up as paths, for the calls in which that is not just the first. */
const PATH_ARGUMENTS: Record<string, number[]> = {
  copyFileSync: [0, 1],
  linkSync: [0, 1],
  renameSync: [0, 1],
  symlinkSync: [1],
};
const ON_DESCRIPTORS = /^(f|(close|read|write)Sync)/;
/** For these an empty path is no error, and is taken from the working directory. Node's `realpathSync.native` differs. */
const TAKE_EMPTY = ["mkdtempSync", "realpathSync"];
/** A drive, or the start of a network share. */
const WINDOWS_ROOT = /^([a-z]:[\\/]|\\\\)/i;

/** Ends a user's task, and so closes its descriptors, once no function is left that could use them. */
const unreachable = new FinalizationRegistry<WeakRef<Task>>((task) => unlessFailing(() => task.deref()?.exit()));

export function contextOf(fileSystem: FileSystem, cwd?: Cwd, credentials?: Credentials): Context {
  const directory = toDirectory(cwd);
  const caller = credentials && callerWith(fileSystem, credentials);
  const task = caller?.task ?? taskOf(fileSystem);
  const adapt = (name: string, own: AnyCall): AnyCall => {
    const call: AnyCall = caller ? (...args) => actAs(fileSystem, caller, () => own(...args)) : own;
    return directory && !ON_DESCRIPTORS.test(name) ? startingFrom(directory, name, call) : call;
  };
  const calls = Object.fromEntries(SYNC_CALL_NAMES.map((name) => [name, adapt(name, fileSystem[name])]));
  const { native } = fileSystem.realpathSync as unknown as { native: AnyCall };
  Object.assign(calls.realpathSync, { native: adapt("native", native) });
  const respell = (path: string): string => (directory ? respelt(path, directory) : path);
  const locate = (given: string): string => {
    const path = respell(given);
    return directory && isRelative(path) ? prefixOf(directory) + path : path;
  };
  return { fileSystem, task, calls: calls as unknown as SyncCalls, locate, respell };
}

/** Another user has descriptors of its own, or it could write to a file that root has open. */
function callerWith(fs: FileSystem, credentials: Credentials): Caller {
  checkCredentials(credentials);
  const task = hostTask(coreOf(fs));
  task.setCredentials(credentials);
  const caller = { task, process: new Process(task), fs };
  unreachable.register(caller, new WeakRef(task));
  return caller;
}

function toDirectory(cwd: Cwd | undefined): (() => string) | undefined {
  const check = (given: PathLike): string => {
    const path = toPath(given, "options.cwd");
    if (path.startsWith("/") || WINDOWS_ROOT.test(path)) return path;
    throw invalidValue("options.cwd", "an absolute path", path);
  };
  if (cwd === undefined) return undefined;
  if (typeof cwd === "function") return () => once(() => check(cwd()));
  const fixed = check(cwd);
  return () => fixed;
}

/**
 * The working directory is kept as a name, and put in front of each relative path. So it need not exist yet, outlasts
 * `reset()`, and keeps no mount busy. Results and errors show each path as the caller gave it.
 */
function startingFrom(directory: () => string, name: string, call: AnyCall): AnyCall {
  const indexes = PATH_ARGUMENTS[name] ?? [0];
  return (...original) => {
    const args = original.map((arg, index) => {
      const text = index === 0 || indexes.includes(index) ? textOf(arg) : "";
      const path = respelt(text, directory);
      return path === text ? arg : path;
    });
    const relative = indexes.filter((index) => isRelative(textOf(args[index])));
    if (args[0] === "" && TAKE_EMPTY.includes(name)) relative.push(0);
    if (!relative.length) return call(...args);
    const prefix = prefixOf(directory);
    const given = args.map((arg, index) => (relative.includes(index) ? prefix + toPath(arg) : arg));
    try {
      return RESULTS[name] ? RESULTS[name](call, given, prefix) : call(...given);
    } catch (error) {
      // Node's `realpathSync` resolves its path first, so its errors have absolute paths too.
      if ((error as ErrnoError)?.syscall !== "lstat" || name !== "realpathSync") shorten(error, relative, prefix);
      throw error;
    }
  };
}

function prefixOf(directory: () => string): string {
  return respelt(directory(), directory).replace(/\/*$/, "/");
}

/**
 * Under a working directory such as C:\work, paths come from Windows's node:path, so a backslash parts names. That drive
 * is the root, and another is a directory such as /D:. The path of a file URL has a slash before its drive.
 */
function respelt(path: string, directory: () => string): string {
  if (!/\\|^\/?[a-z]:/i.test(path) || directory().startsWith("/")) return path;
  const ownDrive = directory().slice(0, 2).toUpperCase();
  const toTop = (_: string, drive: string): string =>
    drive.toUpperCase() === ownDrive ? "/" : `/${drive.toUpperCase()}/`;
  return path.replaceAll("\\", "/").replace(/^(?:\/\/\?)?\/?([a-z]:)(?:\/|$)/i, toTop);
}

/** The calls whose results repeat the path that they were given. */
const RESULTS: Record<string, (call: AnyCall, args: unknown[], prefix: string) => unknown> = {
  mkdirSync(call, args, prefix) {
    const first: string | undefined = call(...args);
    return first?.startsWith(prefix) ? first.slice(prefix.length) : first;
  },
  mkdtempSync(call, [start, options], prefix) {
    const { encoding } = toEncodingOptions<ReaddirOptions>(options);
    return fromName(call(start).slice(prefix.length), encoding);
  },
  readdirSync(call, args, prefix) {
    const [entries, top] = [call(...args) as (string | Dirent)[], args[0] as string];
    if (!(entries[0] instanceof DirentClass)) return entries;
    const [given, depth] = [top.slice(prefix.length), normalize(top).length];
    for (const entry of entries as Dirent[]) {
      const { parentPath } = entry;
      entry.path = entry.parentPath = parentPath === top ? given : normalize(`${given}/${parentPath.slice(depth)}`);
    }
    return entries;
  },
};

/** Takes `prefix` off the paths in an error that came from the arguments at `indexes`. */
function shorten(thrown: unknown, indexes: number[], prefix: string): void {
  const error = thrown as Record<string, string | undefined> | undefined;
  for (const key of indexes.map((index) => (index ? "dest" : "path"))) {
    const whole = error?.[key];
    if (typeof whole !== "string" || !whole.startsWith(prefix)) continue;
    const path = (error![key] = whole.slice(prefix.length));
    if (key === "path" && error!.info) Object.assign(error!.info, { path });
    const before = key === "dest" ? "-> '" : "";
    for (const text of ["message", "stack"]) error![text] = error![text]?.replace(before + whole, () => before + path);
  }
}

function isRelative(path: string): boolean {
  return path !== "" && !path.startsWith("/");
}

/** Gives "" for a descriptor, and for anything that the call itself will refuse. */
export function textOf(path: unknown): string {
  if (typeof path === "number") return "";
  try {
    return toPath(path as PathLike);
  } catch {
    return "";
  }
}
