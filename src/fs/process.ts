import { PATH_MAX } from "../../assembly/abi/core.js";
import { AT_FDCWD, AT_REMOVEDIR } from "../../assembly/abi/linux.js";
import { checkBytes, checkInteger, checkOffset, invalidType, isBytes } from "../base/arguments.js";
import type { Pointer, Result } from "../core/calls.js";
import type { Credentials } from "../core/credentials.js";
import { explain } from "../core/reasons.js";
import type { DirectoryEntry, ExactStat, Stat, StatFs, Time } from "../core/records.js";
import { packTimes, readEntry, readExactStat, readStat, readStatFs } from "../core/records.js";
import type { Path, Task } from "../core/task.js";
import { dispose } from "../base/dispose.js";
import { errnoError } from "../base/errors.js";
import { decodeName, encodeName } from "../base/names.js";

const ENTRIES_PER_BATCH = 256;
const REMOVALS = ["unlink", "rmdir", "unlinkat", "renameat2"];

/**
 * Linux's filesystem calls, with Linux's arguments and the flag values in `constants`. A failure throws an error with
 * Node's `code`, `errno`, `syscall` and `path`. `FileSystem.process` makes one.
 */
export class Process {
  readonly #task: Task;

  /** @internal */
  constructor(task: Task) {
    this.#task = task;
  }

  /** Replaces the user, groups and capabilities. This is the host's call, and is always allowed. */
  setCredentials(credentials: Credentials): void {
    this.#task.setCredentials(credentials);
  }

  /** Returns the mask that it replaces. */
  umask(mask: number): number {
    return this.#task.enter().umask(checkInteger(mask, "mask"));
  }

  /** Closes every descriptor and leaves the working directory. Later calls fail with ESRCH. */
  exit(): void {
    this.#task.exit();
  }

  [dispose](): void {
    this.exit();
  }

  unlink(path: Path): void {
    this.#check(this.#task.enter().unlinkat(AT_FDCWD, this.#path(path), 0), "unlink", path);
  }

  rmdir(path: Path): void {
    this.#check(this.#task.enter().unlinkat(AT_FDCWD, this.#path(path), AT_REMOVEDIR), "rmdir", path);
  }

  unlinkat(dirfd: number, path: Path, flags: number = 0): void {
    this.#check(this.#task.enter().unlinkat(asFd(dirfd), this.#path(path), asFlags(flags)), "unlinkat", path);
  }

  renameat2(oldDirfd: number, oldPath: Path, newDirfd: number, newPath: Path, flags: number = 0): void {
    const result = this.#task
      .enter()
      .renameat2(asFd(oldDirfd), this.#path(oldPath), asFd(newDirfd), this.#secondPath(newPath), asFlags(flags));
    this.#check(result, "renameat2", oldPath, newPath);
  }

  linkat(oldDirfd: number, oldPath: Path, newDirfd: number, newPath: Path, flags: number = 0): void {
    const result = this.#task
      .enter()
      .linkat(asFd(oldDirfd), this.#path(oldPath), asFd(newDirfd), this.#secondPath(newPath), asFlags(flags));
    this.#check(result, "linkat", oldPath, newPath);
  }

  mkdirat(dirfd: number, path: Path, mode: number = 0o777): void {
    this.#check(this.#task.enter().mkdirat(asFd(dirfd), this.#path(path), asMode(mode)), "mkdirat", path);
  }

  mknodat(dirfd: number, path: Path, mode: number, device: number = 0): void {
    const result = this.#task
      .enter()
      .mknodat(asFd(dirfd), this.#path(path), asMode(mode), checkInteger(device, "device"));
    this.#check(result, "mknodat", path);
  }

  symlinkat(target: Path, dirfd: number, path: Path): void {
    const result = this.#task.enter().symlinkat(this.#secondPath(target), asFd(dirfd), this.#path(path));
    this.#check(result, "symlinkat", target, path);
  }

  readlinkat(dirfd: number, path: Path): string {
    const target = this.#task.readlink(asFd(dirfd), asPath(path));
    if (typeof target === "number") throw this.#failure(target, "readlinkat", path);
    return decodeName(target);
  }

  openat(dirfd: number, path: Path, flags: number, mode: number = 0o666): number {
    const result = this.#task.enter().openat(asFd(dirfd), this.#path(path), asFlags(flags), asMode(mode));
    return this.#check(result, "openat", path);
  }

  close(fd: number): void {
    this.#check(this.#task.enter().close(asFd(fd)), "close");
  }

  /** Returns the lowest free descriptor, which then shares the open file, with its position and its flags. */
  dup(fd: number): number {
    return this.#check(this.#task.enter().dup(asFd(fd)), "dup");
  }

  /** Like `dup`, but the descriptor is `target`. A file that `target` had is closed. */
  dup2(fd: number, target: number): number {
    return this.#check(this.#task.enter().dup2(asFd(fd), asFd(target)), "dup2");
  }

  /** F_GETFL, without O_LARGEFILE. */
  getStatusFlags(fd: number): number {
    return this.#check(this.#task.enter().getStatusFlags(asFd(fd)), "fcntl");
  }

  /** F_SETFL, which changes O_APPEND, O_NONBLOCK and O_NOATIME. */
  setStatusFlags(fd: number, flags: number): void {
    this.#check(this.#task.enter().setStatusFlags(asFd(fd), asFlags(flags)), "fcntl");
  }

  read(fd: number, buffer: Uint8Array): number {
    return this.#check(this.#task.read(asFd(fd), checkBytes(buffer, "buffer")), "read");
  }

  write(fd: number, bytes: Uint8Array): number {
    return this.#check(this.#task.write(asFd(fd), checkBytes(bytes, "bytes")), "write");
  }

  pread(fd: number, buffer: Uint8Array, offset: number | bigint): number {
    return this.#check(this.#task.read(asFd(fd), checkBytes(buffer, "buffer"), checkOffset(offset, "offset")), "pread");
  }

  pwrite(fd: number, bytes: Uint8Array, offset: number | bigint): number {
    return this.#check(this.#task.write(asFd(fd), checkBytes(bytes, "bytes"), checkOffset(offset, "offset")), "pwrite");
  }

  lseek(fd: number, offset: number | bigint, whence: number): number {
    const position = this.#task.enter().lseek(asFd(fd), checkOffset(offset, "offset"), checkInteger(whence, "whence"));
    return this.#check(Number(position), "lseek");
  }

  ftruncate(fd: number, size: number | bigint): void {
    this.#check(this.#task.enter().ftruncate(asFd(fd), checkOffset(size, "size")), "ftruncate");
  }

  /** As with mode 0: fills holes and extends the file. */
  fallocate(fd: number, offset: number | bigint, length: number | bigint): void {
    const result = this.#task.enter().fallocate(asFd(fd), checkOffset(offset, "offset"), checkOffset(length, "length"));
    this.#check(result, "fallocate");
  }

  fsync(fd: number): void {
    this.#check(this.#task.enter().fsync(asFd(fd)), "fsync");
  }

  /** The next batch of entries, `.` and `..` among them, or none at the end. */
  getdents(fd: number): DirectoryEntry[] {
    const calls = this.#task.enter();
    const entries: DirectoryEntry[] = [];
    let found = 0;
    while (entries.length < ENTRIES_PER_BATCH && (found = calls.getdent(asFd(fd))) > 0) {
      entries.push(readEntry(this.#task.core));
    }
    // As on Linux, the entries that were read before a failure are returned. The next call tries the failed one again.
    if (entries.length === 0) this.#check(found, "getdents");
    return entries;
  }

  /** With `bigint`, inode numbers and sizes past 2^53 are exact. */
  fstat(fd: number, options: { bigint: true }): ExactStat;
  fstat(fd: number, options?: { bigint?: false }): Stat;
  fstat(fd: number, options?: { bigint?: boolean }): Stat | ExactStat {
    this.#check(this.#task.enter().fstat(asFd(fd)), "fstat");
    return options?.bigint ? readExactStat(this.#task.core) : readStat(this.#task.core);
  }

  fstatat(dirfd: number, path: Path, flags: number, options: { bigint: true }): ExactStat;
  fstatat(dirfd: number, path: Path, flags?: number, options?: { bigint?: false }): Stat;
  fstatat(dirfd: number, path: Path, flags: number = 0, options?: { bigint?: boolean }): Stat | ExactStat {
    this.#check(this.#task.enter().fstatat(asFd(dirfd), this.#path(path), asFlags(flags)), "fstatat", path);
    return options?.bigint ? readExactStat(this.#task.core) : readStat(this.#task.core);
  }

  statfs(path: Path): StatFs {
    this.#check(this.#task.enter().statfs(AT_FDCWD, this.#path(path)), "statfs", path);
    return readStatFs(this.#task.core);
  }

  fstatfs(fd: number): StatFs {
    this.#check(this.#task.enter().fstatfs(asFd(fd)), "fstatfs");
    return readStatFs(this.#task.core);
  }

  faccessat(dirfd: number, path: Path, mode: number, flags: number = 0): void {
    const result = this.#task.enter().faccessat(asFd(dirfd), this.#path(path), asMode(mode), asFlags(flags));
    this.#check(result, "faccessat", path);
  }

  fchmod(fd: number, mode: number): void {
    this.#check(this.#task.enter().fchmod(asFd(fd), asMode(mode)), "fchmod");
  }

  fchmodat(dirfd: number, path: Path, mode: number): void {
    this.#check(this.#task.enter().fchmodat(asFd(dirfd), this.#path(path), asMode(mode)), "fchmodat", path);
  }

  /** -1 leaves an owner as it is. */
  fchown(fd: number, uid: number, gid: number): void {
    this.#check(this.#task.enter().fchown(asFd(fd), checkInteger(uid, "uid"), checkInteger(gid, "gid")), "fchown");
  }

  fchownat(dirfd: number, path: Path, uid: number, gid: number, flags: number = 0): void {
    const result = this.#task
      .enter()
      .fchownat(asFd(dirfd), this.#path(path), checkInteger(uid, "uid"), checkInteger(gid, "gid"), asFlags(flags));
    this.#check(result, "fchownat", path);
  }

  futimens(fd: number, atimeNs: Time, mtimeNs: Time): void {
    this.#check(this.#task.enter().futimens(asFd(fd), ...asTimes(atimeNs, mtimeNs)), "futimens");
  }

  utimensat(dirfd: number, path: Path, atimeNs: Time, mtimeNs: Time, flags: number = 0): void {
    const result = this.#task
      .enter()
      .utimensat(asFd(dirfd), this.#path(path), ...asTimes(atimeNs, mtimeNs), asFlags(flags));
    this.#check(result, "utimensat", path);
  }

  /** FS_IOC_GETFLAGS. */
  getInodeFlags(fd: number): number {
    return this.#check(this.#task.enter().getInodeFlags(asFd(fd)), "ioctl");
  }

  /** FS_IOC_SETFLAGS. */
  setInodeFlags(fd: number, flags: number): void {
    this.#check(this.#task.enter().setInodeFlags(asFd(fd), asFlags(flags)), "ioctl");
  }

  chdir(path: Path): void {
    this.#check(this.#task.enter().chdir(this.#path(path)), "chdir", path);
  }

  fchdir(fd: number): void {
    this.#check(this.#task.enter().fchdir(asFd(fd)), "fchdir");
  }

  getcwd(): string {
    const path = this.#reportedPath(this.#task.enter().getcwd(), "getcwd");
    if (encodeName(path).length >= PATH_MAX) throw errnoError("ENAMETOOLONG", "getcwd");
    return path;
  }

  /** The absolute path, without symlinks, `.` or `..`, at which a walk of `path` ends. */
  realpath(path: Path): string {
    return this.#reportedPath(this.#task.enter().realpath(this.#path(path)), "realpath", path);
  }

  /** Makes a "tmpfs", or with MS_BIND shows `source` again, or with MS_REMOUNT changes flags. */
  mount(source: Path | null, target: Path, type: string | null, flags: number = 0): void {
    const result = this.#task
      .enter()
      .mount(this.#secondPath(source ?? ""), this.#path(target), type === "tmpfs", asFlags(flags));
    this.#check(result, "mount", target);
  }

  umount2(target: Path, flags: number = 0): void {
    this.#check(this.#task.enter().umount2(this.#path(target), asFlags(flags)), "umount2", target);
  }

  #path(path: Path): Pointer {
    return this.#task.path(asPath(path));
  }

  #secondPath(path: Path): Pointer {
    return this.#task.secondPath(asPath(path));
  }

  #reportedPath(result: Result, syscall: string, path?: Path): string {
    const reported = this.#task.core.takePath();
    this.#check(result, syscall, path);
    return reported;
  }

  #check(result: Result, syscall: string, path?: Path, dest?: Path): number {
    if (result < 0) throw this.#failure(result, syscall, path, dest);
    return result;
  }

  #failure(result: Result, syscall: string, path?: Path, dest?: Path): Error {
    const reason = REMOVALS.includes(syscall) ? explain(this.#task, -result) : undefined;
    return this.#task.errorFor(result, syscall, asText(path), asText(dest), reason);
  }
}

function asFd(fd: number): number {
  return checkInteger(fd, "fd", -(2 ** 31), 2 ** 31 - 1);
}

function asFlags(flags: number): number {
  return checkInteger(flags, "flags");
}

function asMode(mode: number): number {
  return checkInteger(mode, "mode");
}

function asPath(path: Path): Path {
  if (typeof path === "string" || isBytes(path)) return path;
  throw invalidType("path", "a string or a Uint8Array", path);
}

function asText(path: Path | undefined): string | undefined {
  return typeof path === "object" ? decodeName(Uint8Array.from(path)) : path;
}

function asTimes(atime: Time, mtime: Time): ReturnType<typeof packTimes> {
  for (const time of [atime, mtime]) {
    if (typeof time !== "bigint" && time !== "now" && time !== "omit") {
      throw invalidType("time", 'a bigint, "now" or "omit"', time);
    }
  }
  return packTimes(atime, mtime);
}
