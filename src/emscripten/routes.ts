// Finds out where a program's path leads: to the core, or to a directory that the program keeps for itself, such as /dev.
//
// The glue turns a descriptor and a name into one path, by joining the stream's `path` and the name. So a stream's path
// is a token: the file's path now, a NUL, and a number. No real path has a NUL, so the token comes back as the open file,
// wherever that is by then.

import { AT_BORDER } from "../../assembly/abi/core.js";
import { ELOOP, ENOENT, EXDEV } from "../../assembly/abi/errno.js";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, O_DIRECTORY, O_NOFOLLOW } from "../../assembly/abi/linux.js";
import { O_PATH, S_IFDIR, S_IFLNK, S_IFMT } from "../../assembly/abi/linux.js";
import { unlessFailing } from "../base/errors.js";
import type { CoreCalls, Pointer, Result } from "../core/calls.js";
import type { HookName } from "../core/supervision.js";
import { type Caller, isAtBorder } from "./caller.js";
import type { GlueFS, GlueNode } from "./glue.js";
import type { OpenFile } from "./open-file.js";

/** The arguments of a call of the core. With `file` and no `path`, it is that open file itself. */
export interface Place {
  dirfd: number;
  path: string;
  file?: OpenFile;
}

/** A path in the program's own tree, which is for the glue's own methods. */
export type OwnPath = string;

type PlacedCall = (calls: CoreCalls, place: Place) => Result;

/** The top of a part of the program's own tree. `fd` holds the core's directory that has its name. */
interface Border {
  path: string;
  fd: number;
}

/** A walk that has come to a border. */
interface Crossing {
  border: Border;
  rest: string;
}

const MOST_SYMLINKS = 40;
const TOKEN = /\0([1-9]\d*)\/*([^\0]*)$/;
/** The path of a file that is outside the program's root. An older glue drops a name for each `..` that follows it. */
const NOWHERE = "/\0".repeat(2048);

/** No two attachments share a number, since a program may still have files open from an earlier one. */
let lastId = 0;

export class Routes {
  /** The working directory, while that is one of the program's own. */
  ownCwd: OwnPath | undefined;
  /** Once this is set, only the files that are open lead to the core. */
  detached = false;

  /** By token, the program's own files that it has open, and whose names are now the core's. */
  readonly stranded = new Map<OwnPath, GlueNode>();

  readonly #caller: Caller;
  readonly #original: GlueFS;
  readonly #tokens = new Map<number, OpenFile>();
  #borders: Border[] = [];

  constructor(caller: Caller, original: GlueFS) {
    this.#caller = caller;
    this.#original = original;
  }

  /** Makes `call` where `path` leads, and returns its count. If that is not in the core, returns the path to use instead. */
  at(path: string, follow: boolean, call: PlacedCall, hook?: HookName): number | OwnPath {
    const outcome = this.#travel(path, follow, (place) => this.#caller.attempt((calls) => call(calls, place), hook));
    return typeof outcome === "number" ? this.#caller.check(outcome) : outcome;
  }

  /** `at`, for openat. A link in /proc/self/fd may lead to an open file itself, which is opened again by its name. */
  open(path: string, follow: boolean, flags: number, mode: number = 0): number | OwnPath {
    const open: PlacedCall = (calls, at) => {
      if (!at.file || at.path || at.file.type === S_IFDIR) return calls.openat(at.dirfd, this.put(at), flags, mode);
      const location = this.locate(at.dirfd);
      return location?.removed === false
        ? calls.openat(AT_FDCWD, this.#caller.task.path(location.path), flags, mode)
        : -ENOENT;
    };
    return this.at(path, follow, open, "beforeOpen");
  }

  /** Where `path` leads, whether or not there is a file. */
  settle(path: string, follow: boolean): Place | OwnPath {
    let last: Place | undefined;
    const outcome = this.#travel(path, follow, (place) => {
      last = place;
      const flags = follow ? 0 : AT_SYMLINK_NOFOLLOW;
      return this.#caller.attempt((calls) => calls.fstatat(place.dirfd, this.put(place), flags));
    });
    return typeof outcome === "number" ? last! : outcome;
  }

  /** `at`, for a call that takes two paths. Both must be on one side of the borders. */
  atBoth(
    paths: [string, string],
    follow: boolean,
    call: (calls: CoreCalls, from: Place, to: Place) => Result,
    hook: HookName,
  ): [OwnPath, OwnPath] | undefined {
    const attempt = (from: Place, to: Place): Result => this.#caller.attempt((calls) => call(calls, from, to), hook);
    const [first, second] = paths.map((path) => this.#start(path));
    let result = isPlace(first) && isPlace(second) ? attempt(first, second) : -AT_BORDER;
    if (isAtBorder(result)) {
      this.#caller.task.core.takeReported();
      const [from, to] = [this.settle(paths[0], follow), this.settle(paths[1], false)];
      if (typeof from === "string" && typeof to === "string") return [from, to];
      result = isPlace(from) && isPlace(to) ? attempt(from, to) : -EXDEV;
    }
    this.#caller.check(result);
    return undefined;
  }

  /** Copies a place's path into the core. For an open file itself that is ".", which suits a directory. */
  put({ path, file }: Place, second: boolean = false): Pointer {
    const text = file && !path ? "." : path;
    return second ? this.#caller.task.secondPath(text) : this.#caller.task.path(text);
  }

  /** The open file that `path` is the token of, if it is one. */
  fileOf(path: string): OpenFile | undefined {
    const start = this.#start(path);
    return isPlace(start) && !start.path ? start.file : undefined;
  }

  /** A token, without the part that is for people. */
  bareToken(file: OpenFile): string {
    if (!file.id && file.isOpen) this.#tokens.set((file.id = ++lastId), file);
    return `/\0${file.id}`;
  }

  token(file: OpenFile): string {
    return (this.locate(file.fd)?.path ?? NOWHERE) + this.bareToken(file).slice(1);
  }

  strand(node: GlueNode): OwnPath {
    const token = `${NOWHERE}\0${++lastId}`;
    this.stranded.set(token, node);
    return token;
  }

  forget(file: OpenFile): void {
    if (file.id) this.#tokens.delete(file.id);
  }

  /** Where an open file is, or was before it was removed. */
  locate(fd: number): { path: string; removed: boolean } | undefined {
    const result = unlessFailing(() => this.#caller.attempt((calls) => calls.locate(fd))) ?? -ENOENT;
    const path = this.#caller.task.core.takePath();
    return result < 0 ? undefined : { path, removed: result > 0 };
  }

  /** The absolute path, without symlinks before its last name, of the file that `path` names. */
  canonical(path: string, follow: boolean, flags: number = 0): string {
    const file = this.fileOf(path);
    const all = O_PATH | flags | (follow ? 0 : O_NOFOLLOW);
    const fd = file?.fd ?? this.at(path, follow, (calls, place) => calls.openat(place.dirfd, this.put(place), all, 0));
    if (typeof fd === "string") return fd;
    const location = this.locate(fd);
    if (!file) this.#caller.call((calls) => calls.close(fd));
    if (!location) throw this.#caller.error(ENOENT);
    return location.path;
  }

  cwd(): string {
    if (this.detached) return this.#original.cwd();
    if (this.ownCwd) return this.ownCwd;
    const result = this.#caller.attempt((calls) => calls.getcwd());
    const path = this.#caller.task.core.takePath();
    this.#caller.check(result);
    return path;
  }

  absolute(path: string): string {
    return path[0] === "/" ? path : join(this.cwd(), path);
  }

  /** From now on, the program's own tree answers for the canonical `path` and all beneath it. */
  addBorder(path: string): void {
    const { task } = this.#caller;
    const [parent, name] = split(path);
    const fd = this.#caller.call((calls) => calls.openat(AT_FDCWD, task.path(parent), O_PATH | O_DIRECTORY, 0));
    this.#borders.unshift({ path, fd });
    this.#caller.call((calls) => calls.addBorder(fd, task.path(name)));
  }

  removeBorder(path: string): void {
    for (const { fd } of this.#borders.filter((border) => border.path === path)) {
      this.#caller.call((calls) => (calls.removeBorder(fd), calls.close(fd)));
    }
    this.#borders = this.#borders.filter((border) => border.path !== path);
  }

  /** The paths of the borders in an open directory. The core need not have a file with a border's name. */
  bordersIn(directory: OpenFile): string[] {
    return this.#bordersAt(this.locate(directory.fd)?.path);
  }

  /** Whether `path` is a directory that may be empty to the core, though the program has something of its own in it. */
  holdsBorder(path: string): boolean {
    // Most programs have only borders in `/`, and need not pay for a second walk.
    if (this.detached || this.#borders.every((border) => border.path.lastIndexOf("/") === 0)) return false;
    const directory = unlessFailing(() => this.canonical(path.replace(/\/+$/, ""), false, O_DIRECTORY));
    return directory !== undefined && this.#bordersAt(directory).length > 0;
  }

  isBorder(own: OwnPath): boolean {
    return !this.detached && this.#borders.some(({ path }) => path === join(...split(own)));
  }

  #bordersAt(directory: string | undefined): string[] {
    return this.#borders.filter(({ fd }) => directory && this.locate(fd)?.path === directory).map(({ path }) => path);
  }

  #travel(path: string, follow: boolean, attempt: (place: Place) => Result): Result | OwnPath {
    let next = this.#start(path);
    for (let hops = 0; hops <= MOST_SYMLINKS; hops++) {
      if (typeof next === "string") return next;
      if ("border" in next) {
        next = this.#walkOwn(next, follow);
        continue;
      }
      const result = attempt(next);
      if (!isAtBorder(result)) return result;
      const border = this.#borders.find(({ fd }) => fd === -result - AT_BORDER)!;
      next = { border, rest: this.#caller.task.core.takeReported().join("/") };
    }
    return -ELOOP;
  }

  #start(path: string): Place | Crossing | OwnPath {
    if (path.includes("\0")) return this.#startAtToken(path);
    if (this.detached) return path;
    if (path[0] !== "/") {
      return this.ownCwd && path ? this.#start(join(this.ownCwd, path)) : { dirfd: AT_FDCWD, path, file: undefined };
    }
    // The glue's own methods call each other with these paths, which must lead there even if a parent has been renamed.
    for (const border of this.#borders) {
      if (isWithin(path, border.path)) return { border, rest: path.slice(border.path.length) };
    }
    return { dirfd: AT_FDCWD, path, file: undefined };
  }

  #startAtToken(path: string): Place | OwnPath {
    if (this.stranded.has(path)) return path;
    const [, number, rest] = TOKEN.exec(path) ?? [];
    const id = Number(number);
    const file = this.#tokens.get(id);
    if (file) return { dirfd: file.fd, path: rest, file };
    // The methods that we replaced may be those of an earlier attachment, which knows its own tokens.
    if (this.#original.streams.some((stream) => (stream?.shared as OpenFile)?.id === id)) return path;
    throw this.#caller.error(ENOENT);
  }

  /** Follows a path through the program's own tree, only to see if a `..` or a symlink takes it out again. */
  #walkOwn({ border, rest }: Crossing, follow: boolean): Place | Crossing | OwnPath {
    const outside = split(border.path)[0];
    const names = rest.split("/").filter(Boolean);
    const ending = rest.endsWith("/") ? "/" : "";
    for (let path = border.path; ;) {
      const isLast = names.length === 0;
      const target = isLast && !follow ? undefined : this.#targetOf(path, isLast);
      if (target !== undefined) {
        const onward = [target, ...names].join("/") + ending;
        if (target[0] === "/") return this.#start(onward);
        return path === border.path ? { dirfd: border.fd, path: onward } : this.#start(join(split(path)[0], onward));
      }
      if (isLast) return path + ending;
      const name = names.shift()!;
      const next = name === "." ? path : name === ".." ? split(path)[0] : join(path, name);
      if (next === outside) return { dirfd: border.fd, path: [".", ...names].join("/") + ending };
      // A last name of dots is left in, so that no call takes it for the directory's real name.
      if (names.length === 0 && (name === "." || name === "..")) return `${path}/${name}`;
      path = next;
    }
  }

  /** What the program's own file at `path` points to, if it is a symlink. Those in /proc/self/fd have no mode. */
  #targetOf(path: OwnPath, mayBeMissing: boolean): string | undefined {
    const lookup = () => this.#original.lookupPath(path).node;
    const node = mayBeMissing ? unlessFailing(lookup) : lookup();
    const isSymlink = node && (node.mode === undefined || (node.mode & S_IFMT) === S_IFLNK);
    return isSymlink ? node.node_ops.readlink?.(node) : undefined;
  }
}

const isPlace = (start: Place | Crossing | OwnPath): start is Place => typeof start === "object" && "dirfd" in start;

export const join = (directory: string, name: string): string => (directory === "/" ? "/" : `${directory}/`) + name;

export const isWithin = (path: string, top: string): boolean =>
  path.startsWith(top) && (path.length === top.length || path[top.length] === "/");

/** A path's directory and its last name, as text. */
export function split(path: string): [directory: string, name: string] {
  const trimmed = path.replace(/(?<=[^/])\/+$/, "");
  const slash = trimmed.lastIndexOf("/");
  return [slash < 0 ? "." : trimmed.slice(0, slash) || "/", trimmed.slice(slash + 1)];
}

/** A path that may hold a token, for people. */
export const withoutToken = (path: string): string => path.replace(NOWHERE, "(unreachable)").replace(/\0\d*/, "");
