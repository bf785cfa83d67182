// Calls that read and change the attributes of the file at a path.

import { ENOENT, ENOTDIR } from "../../../assembly/abi/errno.js";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, F_OK } from "../../../assembly/abi/linux.js";
import { type Mode, type PathLike, type TimeLike, named, toMode, toOwner, toPath, toTime } from "../conversions.js";
import { type BigIntStats, type Stats, readStats } from "../stats.js";
import { throwIfCannotWait } from "../system-error.js";
import { toOptions, toBoolean, toModeBits } from "./options.js";
import type { Caller, StatOptions } from "./types.js";

/** `paths.map(fs.statSync)` passes an index in place of the options, and Node allows that. */
const statOptions = (options: unknown): StatOptions =>
  toOptions<StatOptions>(typeof options === "object" ? options : null);

export function statSync(caller: Caller, path: PathLike, options?: unknown): Stats | BigIntStats | undefined {
  return stat(caller, "stat", 0, toPath(path), statOptions(options));
}

export function lstatSync(caller: Caller, path: PathLike, options?: unknown): Stats | BigIntStats | undefined {
  return stat(caller, "lstat", AT_SYMLINK_NOFOLLOW, toPath(path), statOptions(options));
}

function stat(
  { task }: Caller,
  syscall: string,
  flags: number,
  path: string,
  { bigint, throwIfNoEntry }: StatOptions,
): Stats | BigIntStats | undefined {
  const mustExist = toBoolean(throwIfNoEntry, "throwIfNoEntry", true);
  const result = task.enter().fstatat(AT_FDCWD, task.path(path), flags);
  // Node counts a path below a file as missing for stat, but not for lstat.
  if (!mustExist && (result === -ENOENT || (result === -ENOTDIR && syscall === "stat"))) return undefined;
  task.check(result, syscall, path);
  return readStats(task.core, bigint);
}

export function statfsSync({ process }: Caller, path: PathLike, options?: unknown): object {
  const { bigint } = statOptions(options);
  const counts = process.statfs(toPath(path));
  return bigint ? Object.fromEntries(Object.entries(counts).map(([name, count]) => [name, BigInt(count)])) : counts;
}

export function accessSync({ task }: Caller, path: PathLike, mode?: number | null): void {
  const [text, wanted] = [toPath(path), toModeBits(mode)];
  task.check(task.enter().faccessat(AT_FDCWD, task.path(text), wanted, 0), "access", text);
}

export function existsSync({ task }: Caller, path: PathLike): boolean {
  let text: string;
  try {
    text = toPath(path);
  } catch {
    return false;
  }
  const result = task.enter().faccessat(AT_FDCWD, task.path(text), F_OK, 0);
  if (result < 0) throwIfCannotWait(task, result, "access", text);
  return result === 0;
}

export function chmodSync({ process }: Caller, path: PathLike, mode: Mode): void {
  const text = toPath(path);
  named("chmod", [text], () => process.fchmodat(AT_FDCWD, text, toMode(mode)));
}

export const chownSync = chownCall("chown", 0);
export const lchownSync = chownCall("lchown", AT_SYMLINK_NOFOLLOW);

function chownCall(syscall: string, flags: number) {
  return ({ process }: Caller, path: PathLike, uid: number, gid: number): void => {
    const text = toPath(path);
    named(syscall, [text], () => process.fchownat(AT_FDCWD, text, toOwner(uid, "uid"), toOwner(gid, "gid"), flags));
  };
}

export const utimesSync = utimesCall("utime", 0);
export const lutimesSync = utimesCall("lutime", AT_SYMLINK_NOFOLLOW);

function utimesCall(syscall: string, flags: number) {
  return ({ process }: Caller, path: PathLike, atime: TimeLike, mtime: TimeLike): void => {
    const text = toPath(path);
    named(syscall, [text], () => process.utimensat(AT_FDCWD, text, toTime(atime), toTime(mtime), flags));
  };
}
