import { platform } from "#platform";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, F_OK, O_DIRECTORY, O_RDWR } from "../../../assembly/abi/linux.js";
import { errnoError, hasCode } from "../../base/errors.js";
import { fillRandom } from "../../io/random.js";
import { copyFile, readAll, withFile, writeAll } from "../contents.js";
import type { Encoding, FileData, Mode, OpenMode, PathLike, TimeLike } from "../conversions.js";
import {
  fromName,
  named,
  toBytes,
  toDescriptor,
  toMode,
  toNanoseconds,
  toOpenFlags,
  toOptions,
  toPath,
} from "../conversions.js";
import { type BigIntStats, type Stats, toDirent, toStats } from "../stats.js";
import { type Visit, join, listDirectory, makeDirectories, removeTree, walkTree } from "../trees.js";

import type { AsBytes, AsText, Caller, ListOptions, StatOptions, WriteOptions } from "./types.js";

const COPYFILE_EXCL = 1;
const TEMPORARY_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

export function readFileSync(
  caller: Caller,
  file: PathLike | number,
  options?: Encoding | WriteOptions | null,
): Uint8Array | string {
  const { encoding, flag } = toOptions(options);
  const bytes = withFileOrDescriptor(caller, file, flag ?? "r", 0o666, (fd) => readAll(caller.process, fd));
  return encoding ? platform.decodeText(bytes, encoding) : platform.wrapBytes(bytes);
}

export function writeFileSync(
  caller: Caller,
  file: PathLike | number,
  data: FileData,
  options?: Encoding | WriteOptions | null,
): void {
  const { encoding, flag, mode } = toOptions(options);
  const bytes = toBytes(data, encoding);
  withFileOrDescriptor(caller, file, flag ?? "w", mode ?? 0o666, (fd) => writeAll(caller.process, fd, bytes));
}

export function appendFileSync(
  caller: Caller,
  file: PathLike | number,
  data: FileData,
  options?: Encoding | WriteOptions | null,
): void {
  const given = toOptions(options);
  caller.fs.writeFileSync(file, data, { ...given, flag: given.flag ?? "a" });
}

export function truncateSync(caller: Caller, path: PathLike, size: number = 0): void {
  withFileOrDescriptor(caller, path, O_RDWR, 0, (fd) => caller.process.ftruncate(fd, size < 0 ? 0 : size));
}

export function copyFileSync(caller: Caller, from: PathLike, to: PathLike, mode: number = 0): void {
  onPaths("copyfile", from, to, (a, b) => copyFile(caller.process, a, b, (mode & COPYFILE_EXCL) !== 0));
}

export function mkdirSync(
  caller: Caller,
  path: PathLike,
  options?: Mode | { recursive?: boolean; mode?: Mode } | null,
): string | undefined {
  const { recursive, mode = 0o777 } =
    typeof options === "object" ? (options ?? {}) : { recursive: false, mode: options };
  return onPath("mkdir", path, (text) =>
    recursive
      ? makeDirectories(caller.process, text, toMode(mode))
      : void caller.process.mkdirat(AT_FDCWD, text, toMode(mode)),
  );
}

export function mkdtempSync(caller: Caller, prefix: PathLike, options?: AsText | AsBytes): string | Uint8Array {
  const choices = new Uint8Array(6);
  for (;;) {
    fillRandom(choices);
    const path =
      toPath(prefix) + Array.from(choices, (byte) => TEMPORARY_LETTERS[byte % TEMPORARY_LETTERS.length]).join("");
    try {
      onPath("mkdtemp", `${toPath(prefix)}XXXXXX`, () => caller.process.mkdirat(AT_FDCWD, path, 0o700));
      return fromName(path, toOptions(options).encoding);
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
    }
  }
}

export function readdirSync(caller: Caller, path: PathLike, options?: string | ListOptions | null): unknown[] {
  const { encoding, withFileTypes, recursive } = toOptions(options);
  return onPath("scandir", path, (top) => {
    const found: unknown[] = [];
    const enter = ({ name, type, parent }: Omit<Visit, "dirfd">): void =>
      void found.push(
        withFileTypes
          ? toDirent(fromName(name, encoding), type, join(top, parent))
          : fromName(join(parent, name), encoding),
      );
    if (recursive) walkTree(caller.process, top, { enter });
    else {
      const entries = withFile(caller.process, top, O_DIRECTORY, 0, (fd) => listDirectory(caller.process, fd));
      for (const entry of entries) enter({ ...entry, parent: "" });
    }
    return found;
  });
}

export function unlinkSync(caller: Caller, path: PathLike): void {
  onPath("unlink", path, (text) => caller.process.unlink(text));
}

export function rmdirSync(caller: Caller, path: PathLike, options?: { recursive?: boolean }): void {
  if (options?.recursive) removeTree(caller.process, toPath(path));
  else onPath("rmdir", path, (text) => caller.process.rmdir(text));
}

export function rmSync(caller: Caller, path: PathLike, options?: { recursive?: boolean; force?: boolean }): void {
  const stats = caller.fs.lstatSync(path, { throwIfNoEntry: !options?.force });
  if (!stats) return;
  if (!stats.isDirectory()) return caller.fs.unlinkSync(path);
  if (!options?.recursive) throw Object.assign(errnoError("EISDIR", "rm", toPath(path)), { code: "ERR_FS_EISDIR" });
  removeTree(caller.process, toPath(path));
}

export function renameSync(caller: Caller, from: PathLike, to: PathLike): void {
  onPaths("rename", from, to, (a, b) => caller.process.renameat2(AT_FDCWD, a, AT_FDCWD, b));
}

export function linkSync(caller: Caller, existing: PathLike, path: PathLike): void {
  onPaths("link", existing, path, (a, b) => caller.process.linkat(AT_FDCWD, a, AT_FDCWD, b));
}

export function symlinkSync(caller: Caller, target: PathLike, path: PathLike): void {
  onPaths("symlink", target, path, (a, b) => caller.process.symlinkat(a, AT_FDCWD, b));
}

export function readlinkSync(caller: Caller, path: PathLike, options?: AsText | AsBytes): string | Uint8Array {
  const target = onPath("readlink", path, (text) => caller.process.readlinkat(AT_FDCWD, text));
  return fromName(target, toOptions(options).encoding);
}

export function realpathSync(caller: Caller, path: PathLike, options?: AsText | AsBytes): string | Uint8Array {
  return fromName(caller.process.realpath(toPath(path)), toOptions(options).encoding);
}

export function statfsSync(caller: Caller, path: PathLike, options?: { bigint?: boolean }): object {
  const counts = caller.process.statfs(toPath(path));
  return options?.bigint ? Object.fromEntries(Object.entries(counts).map(([name, n]) => [name, BigInt(n)])) : counts;
}

export function accessSync(caller: Caller, path: PathLike, mode?: number | null): void {
  onPath("access", path, (text) => caller.process.faccessat(AT_FDCWD, text, mode ?? F_OK));
}

export function existsSync(caller: Caller, path: PathLike): boolean {
  try {
    caller.process.faccessat(AT_FDCWD, toPath(path), F_OK);
    return true;
  } catch {
    return false;
  }
}

export function chmodSync(caller: Caller, path: PathLike, mode: Mode): void {
  onPath("chmod", path, (text) => caller.process.fchmodat(AT_FDCWD, text, toMode(mode)));
}

export function chownSync(caller: Caller, path: PathLike, uid: number, gid: number): void {
  onPath("chown", path, (text) => caller.process.fchownat(AT_FDCWD, text, uid, gid));
}

export function lchownSync(caller: Caller, path: PathLike, uid: number, gid: number): void {
  onPath("lchown", path, (text) => caller.process.fchownat(AT_FDCWD, text, uid, gid, AT_SYMLINK_NOFOLLOW));
}

export function utimesSync(caller: Caller, path: PathLike, atime: TimeLike, mtime: TimeLike): void {
  onPath("utime", path, (text) => caller.process.utimensat(AT_FDCWD, text, toNanoseconds(atime), toNanoseconds(mtime)));
}

export function lutimesSync(caller: Caller, path: PathLike, atime: TimeLike, mtime: TimeLike): void {
  onPath("lutime", path, (text) =>
    caller.process.utimensat(AT_FDCWD, text, toNanoseconds(atime), toNanoseconds(mtime), AT_SYMLINK_NOFOLLOW),
  );
}

export const statSync = statCall("stat", 0);
export const lstatSync = statCall("lstat", AT_SYMLINK_NOFOLLOW);

function statCall(syscall: string, flags: number) {
  return (caller: Caller, path: PathLike, options?: StatOptions): Stats | BigIntStats | undefined => {
    try {
      return toStats(
        onPath(syscall, path, (text) => caller.process.fstatat(AT_FDCWD, text, flags)),
        options?.bigint,
      );
    } catch (error) {
      if (options?.throwIfNoEntry === false && hasCode(error, "ENOENT")) return undefined;
      throw error;
    }
  };
}

function withFileOrDescriptor<T>(
  caller: Caller,
  file: PathLike | number,
  flags: OpenMode,
  mode: Mode,
  use: (fd: number) => T,
): T {
  if (typeof file === "number") return use(toDescriptor(file));
  return withFile(caller.process, toPath(file), toOpenFlags(flags), toMode(mode), use);
}

function onPath<T>(syscall: string, path: PathLike, call: (path: string) => T): T {
  const text = toPath(path);
  return named(syscall, [text], () => call(text));
}

function onPaths(syscall: string, path: PathLike, dest: PathLike, call: (path: string, dest: string) => void): void {
  const paths: [string, string] = [toPath(path), toPath(dest)];
  named(syscall, paths, () => call(...paths));
}
