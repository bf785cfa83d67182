// Node has two realpaths. `realpathSync.native` is Linux's. `realpathSync` removes each `..` from the text before it
// looks at the filesystem, so for it `link/..` is the directory that holds the link.

import { AT_FDCWD, AT_SYMLINK_NOFOLLOW } from "../../../assembly/abi/linux.js";
import { errnoError } from "../../base/errors.js";
import { isSymlink } from "../../base/modes.js";
import { readStatMs } from "../../core/records.js";
import { type PathLike, fromName, named, toPath } from "../conversions.js";
import { resolve } from "../path-text.js";
import { step } from "../replay.js";
import { toEncodingOptions } from "./options.js";
import type { Caller, ReaddirOptions } from "./types.js";

/**
 * Removing `..` as text can lead back to the same symlink, where Linux sees no loop. Node loops for ever; this gives
 * ELOOP.
 */
const MOST_SYMLINKS = 1000;

export function realpathNative({ process }: Caller, path: PathLike, options?: unknown): string | Uint8Array {
  const { encoding } = toEncodingOptions<ReaddirOptions>(options);
  return fromName(
    step(() => process.realpath(toPath(path))),
    encoding,
  );
}

export function realpathSync(caller: Caller, path: PathLike, options?: unknown): string | Uint8Array {
  const { encoding } = toEncodingOptions<ReaddirOptions>(options);
  let current = resolve("/", toPath(path));
  // Fast path: most paths have no symlink, and one walk is enough to show that.
  const { task } = caller;
  const isReal = step(() => {
    const result = task.enter().realpath(task.path(current));
    return task.core.takePath() === current && result >= 0;
  });
  if (isReal) return fromName(current, encoding);
  for (let count = 0; count < MOST_SYMLINKS; count++) {
    const next = replaceFirstSymlink(caller, current);
    if (next === undefined) return fromName(current, encoding);
    current = next;
  }
  throw errnoError("ELOOP", "realpath", toPath(path));
}

/** `path` is absolute and normalized, and so is the result. Returns nothing if `path` has no symlink. */
function replaceFirstSymlink({ task, process }: Caller, path: string): string | undefined {
  for (const { index, 0: name } of path.matchAll(/[^/]+/g)) {
    const prefix = path.slice(0, index + name.length);
    const stat = (flags: number, syscall: string) =>
      step(() => {
        task.check(task.enter().fstatat(AT_FDCWD, task.path(prefix), flags), syscall, prefix);
        return readStatMs(task.core);
      });
    if (!isSymlink(stat(AT_SYMLINK_NOFOLLOW, "lstat"))) continue;
    stat(0, "stat");
    const target = named("readlink", [prefix], () => step(() => process.readlinkat(AT_FDCWD, prefix)));
    return resolve(path.slice(0, index), target + path.slice(prefix.length));
  }
}
