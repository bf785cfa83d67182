// Calls that remove names.

import { ENOENT } from "../../../assembly/abi/errno.js";
import { AT_FDCWD, AT_REMOVEDIR, AT_SYMLINK_NOFOLLOW, DT_DIR } from "../../../assembly/abi/linux.js";
import { hasCode, unless } from "../../base/errors.js";
import { isDirectory } from "../../base/modes.js";
import { checkOptions, refuseGuards } from "../../base/options.js";
import { readStatMs } from "../../core/records.js";
import { retryBlocking } from "../../io/waiting.js";
import { type PathLike, renamed, toPath } from "../conversions.js";
import { join } from "../path-text.js";
import { step } from "../replay.js";
import { systemError } from "../system-error.js";
import { walkTree } from "../trees.js";
import { toOptions, toBoolean } from "./options.js";
import { type Retries, toRetries, withRetries } from "./retries.js";
import type { Caller, RemoveOptions } from "./types.js";

/** Node ignores a key such as `dryRun`, and deletes. These calls refuse it. */
function toRemoveOptions(options: unknown, callee: string): RemoveOptions {
  if (options !== undefined && options !== null) checkOptions(options, callee, { signal: "any" });
  return toOptions(options);
}

export function unlinkSync({ process }: Caller, path: PathLike, extra?: unknown): void {
  refuseGuards(extra, "unlink()");
  step(() => process.unlink(toPath(path)));
}

export function rmdirSync(caller: Caller, path: PathLike, options?: unknown): void {
  const text = toPath(path);
  const given = toRemoveOptions(options, "rmdir()");
  const retries = toRetries(given);
  if (toBoolean(given.recursive, "recursive") && isDirectoryAt(caller, text, false)) {
    retrying(retries, () => removeTree(caller, text));
  } else step(() => caller.process.rmdir(text));
}

export function rmSync(caller: Caller, path: PathLike, options?: unknown): void {
  const text = toPath(path);
  const given = toRemoveOptions(options, "rm()");
  const [recursive, force] = [toBoolean(given.recursive, "recursive"), toBoolean(given.force, "force")];
  const retries = toRetries(given);
  const isTree = isDirectoryAt(caller, text, force);
  if (isTree === undefined) return;
  if (isTree && !recursive)
    throw systemError("ERR_FS_EISDIR", "Path is a directory", "rm", "EISDIR", "is a directory", text);
  retrying(retries, () => (isTree ? removeTree(caller, text) : caller.fs.unlinkSync(path)));
}

/** Does not follow a symlink. Returns nothing if the path is missing and `mayBeMissing`. */
function isDirectoryAt({ task }: Caller, path: string, mayBeMissing: boolean): boolean | undefined {
  return step(() => {
    const result = task.enter().fstatat(AT_FDCWD, task.path(path), AT_SYMLINK_NOFOLLOW);
    if (result === -ENOENT && mayBeMissing) return undefined;
    task.check(result, "lstat", path);
    return isDirectory(readStatMs(task.core));
  });
}

function removeTree(caller: Caller, top: string): void {
  const { task, process } = caller;
  // rmdir refuses some paths, such as "d/.", even if the directory is empty. Trying rmdir first avoids emptying those.
  try {
    return step(() => process.rmdir(top));
  } catch (error) {
    if (!hasCode(error, "ENOTEMPTY", "EBUSY") || /(^|\/)\.\.\/*$/.test(top)) throw error;
  }
  walkTree(caller, top, {
    // An empty directory can be removed unread.
    refused: ({ dirfd, name }) => step(() => task.enter().unlinkat(dirfd, task.path(name), AT_REMOVEDIR) === 0),
    leave({ dirfd, parent, name, type }) {
      try {
        step(() => process.unlinkat(dirfd, name, type === DT_DIR ? AT_REMOVEDIR : 0));
      } catch (error) {
        if (hasCode(error, "ENOENT")) return;
        throw renamed(error, type === DT_DIR ? "rmdir" : "unlink", join(top, join(parent, name)));
      }
    },
  });
  step(() => process.rmdir(top));
}

function retrying(retries: Retries, remove: () => void): void {
  // If someone else has removed the path since it was found, that counts as success.
  retryBlocking(withRetries(retries, () => unless(["ENOENT"], remove)));
}
