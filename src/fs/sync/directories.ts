// Calls that make and list directories.

import { AT_FDCWD, DT_LNK, O_DIRECTORY } from "../../../assembly/abi/linux.js";
import { EEXIST, ENOENT } from "../../../assembly/abi/errno.js";
import { errnoError } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import type { Result } from "../../core/calls.js";
import { readStatMs } from "../../core/records.js";
import { fillRandom } from "../../io/random.js";
import { closing, open } from "../contents.js";
import { type Mode, type PathLike, fromName, named, toMode, toPath } from "../conversions.js";
import { join, normalize } from "../path-text.js";
import { once, step } from "../replay.js";
import { DirentClass, readIdentity } from "../stats.js";
import { throwIfCannotWait } from "../system-error.js";
import { type Visit, listDirectory, walkTree } from "../trees.js";
import { toEncodingOptions, toOptions, toBoolean } from "./options.js";
import type { Caller, ReaddirOptions } from "./types.js";

type Found = Omit<Visit, "dirfd">;

const TEMPORARY_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
/**
 * Bounds a recursive listing. Two symlinks to their own directory, which any guest can make, would give 2^40 entries.
 */
const MOST_VISITS_THROUGH_SYMLINKS = 10_000;

export function mkdirSync(caller: Caller, path: PathLike, options?: unknown): string | undefined {
  const isMode = typeof options === "number" || typeof options === "string";
  const { recursive, mode } = isMode
    ? { recursive: false, mode: options }
    : toOptions<{ recursive?: boolean; mode?: Mode }>(options);
  const [text, permissions] = [toPath(path), toMode(mode ?? 0o777)];
  if (toBoolean(recursive, "recursive")) return makeDirectories(caller, text, permissions);
  caller.task.check(makeDirectory(caller, text, permissions), "mkdir", text);
}

/** Like `mkdir -p`. Returns the first directory that it made. */
function makeDirectories(caller: Caller, path: string, mode: number): string | undefined {
  const missing: string[] = [];
  let [next, result] = [path, makeDirectory(caller, path, mode)];
  while (result === -ENOENT && next.lastIndexOf("/") > 0) {
    missing.push(next);
    next = next.slice(0, next.lastIndexOf("/"));
    result = makeDirectory(caller, next, mode);
  }
  for (let first: string | undefined; ; result = makeDirectory(caller, (next = missing.pop()!), mode)) {
    if (result === 0) first ??= next;
    else {
      // The error is made first, since the next call forgets its cause.
      const failure = result === -EEXIST ? undefined : once(() => caller.task.errorFor(result, "mkdir", path));
      const found = statIsDirectory(caller, next);
      // A symlink that leads nowhere gets stat's error, as in Node.
      if (found !== true) throw failure ?? caller.task.errorFor(found === false ? result : found, "mkdir", path);
    }
    if (!missing.length) return first;
  }
}

function makeDirectory({ task }: Caller, path: string, mode: number): Result {
  return step(() => task.enter().mkdirat(AT_FDCWD, task.path(path), mode));
}

/** Follows symlinks. Returns the core's error if there is one. */
function statIsDirectory({ task }: Caller, path: string): boolean | Result {
  return step(() => task.enter().fstatat(AT_FDCWD, task.path(path), 0) || isDirectory(readStatMs(task.core)));
}

export function mkdtempSync(caller: Caller, prefix: PathLike, options?: unknown): string | Uint8Array {
  const { encoding } = toEncodingOptions<ReaddirOptions>(options);
  const start = toPath(prefix, "prefix");
  for (;;) {
    const path = start + once(randomLetters);
    const result = makeDirectory(caller, path, 0o700);
    if (result === -EEXIST) continue;
    caller.task.check(result, "mkdtemp", `${start}XXXXXX`);
    return fromName(path, encoding);
  }
}

function randomLetters(): string {
  const choices = new Uint8Array(6);
  fillRandom(choices);
  return Array.from(choices, (byte) => TEMPORARY_LETTERS[byte % TEMPORARY_LETTERS.length]).join("");
}

export function readdirSync(caller: Caller, path: PathLike, options?: unknown): unknown[] {
  const { encoding, withFileTypes, recursive } = toEncodingOptions<ReaddirOptions>(options);
  const top = toPath(path);
  const describe = (name: string, type: number, parent: string): unknown =>
    withFileTypes
      ? new DirentClass(fromName(name, encoding), type, parent ? normalize(join(top, parent)) : top)
      : fromName(join(parent, name), encoding);
  return named("scandir", [top], () =>
    toBoolean(recursive, "recursive")
      ? listTree(caller, top, !withFileTypes).map(({ name, type, parent }) => describe(name, type, parent))
      : closing(caller, open(caller, top, O_DIRECTORY), (fd) =>
          listDirectory(caller, fd).map(({ name, type }) => describe(name, type, "")),
        ),
  );
}

/** Everything below `top`, one level after another, which is Node's order. */
function listTree(caller: Caller, top: string, followSymlinks: boolean): Found[] {
  const { found, visits } = once(() => ({ found: [] as Found[], visits: new Map<string, number>() }));
  const listBelow = (base: string, baseDepth: number): void =>
    walkTree(caller, join(top, base), {
      enter(visit) {
        const [{ name, type }, parent, depth] = [visit, join(base, visit.parent), baseDepth + visit.depth];
        once(() => found.push({ name, type, parent, depth }));
        if (!followSymlinks || type !== DT_LNK) return;
        // A cycle ends when the path holds more symlinks than Linux follows.
        const path = join(top, join(parent, name));
        const result = statIsDirectory(caller, path);
        if (typeof result === "number") once(() => throwIfCannotWait(caller.task, result, "stat", path));
        if (result !== true) return;
        once(() => {
          const target = readIdentity(caller.task.core);
          visits.set(target, (visits.get(target) ?? 0) + 1);
          if (visits.get(target)! > MOST_VISITS_THROUGH_SYMLINKS) throw errnoError("ELOOP");
        });
        listBelow(join(parent, name), depth + 1);
      },
    });
  listBelow("", 0);
  return found.sort((a, b) => a.depth - b.depth);
}
