// A host descriptor in Node. It is only borrowed: nothing here closes it, or leaves it non-blocking.

import * as fs from "node:fs";
import { HUNG_UP, MAX_TRANSFER } from "../../../assembly/abi/core.js";
import { EACCES, EBADF, EFBIG, ENOTSUP, ESPIPE } from "../../../assembly/abi/errno.js";
import * as linux from "../../../assembly/abi/linux.js";
import { errnoOf } from "../../base/errors.js";
import { type DescriptorStat, HostDescriptor, type NewTime } from "../descriptor.js";
import type { TimeSetter } from "../file-times.js";
import { StreamError } from "../source-sink.js";
import { builtin } from "./builtin.js";
import { hostTimes } from "./host-times.js";
import { DeferredOffset } from "./offset.js";
import { Pipe } from "./pipe.js";
import { descriptorInfo } from "./proc.js";
import { SystemCalls } from "./system-calls.js";

// Linux's major device numbers. Major 1 has /dev/null and /dev/zero, which never block. Major 5 has /dev/tty and
// /dev/ptmx, which may lead to another terminal each time they are opened.
const MEMORY_DEVICES = 1n;
const TERMINAL_ALIASES = 5n;

const UNKNOWN_STAT = { dev: 0n, ino: 0n, nlink: 1n, size: 0n, atimeNs: 0n, mtimeNs: 0n, ctimeNs: 0n };
const FLAG_NAMES = ["O_WRONLY", "O_RDWR", "O_APPEND", "O_NONBLOCK", "O_DSYNC", "O_SYNC"] as const;

export class NodeDescriptor extends HostDescriptor {
  readonly fd: number;
  readonly type: number = 0;
  readonly terminal: boolean = false;
  /** Set unless the descriptor is always ready, as a file is. */
  readonly #pipe: Pipe | undefined;
  // Each of these is null until it is first needed.
  #calls: SystemCalls | undefined | null = null;
  #deferred: DeferredOffset | undefined | null = null;

  constructor(fd: number) {
    super();
    this.fd = fd;
    const stat = statIfOpen(fd);
    if (!stat) {
      // Windows refuses fstat on a console and on a file that is open only for writing. Both can still move bytes.
      if (process.platform !== "win32") return;
      this.terminal = builtin("node:tty").isatty(fd);
      this.type = this.terminal ? linux.S_IFCHR : linux.S_IFIFO;
      this.#pipe = new Pipe(fd, { terminal: this.terminal, reopenable: false, identity: String(fd) });
      return;
    }
    this.type = Number(stat.mode) & linux.S_IFMT;
    const major = this.type === linux.S_IFCHR && process.platform === "linux" ? stat.rdev >> 8n : undefined;
    if (stat.isFile() || stat.isDirectory() || stat.isBlockDevice() || major === MEMORY_DEVICES) return;
    const terminal = (this.terminal = this.type === linux.S_IFCHR && builtin("node:tty").isatty(fd));
    const reopenable = terminal ? major !== TERMINAL_ALIASES : this.type === linux.S_IFIFO;
    // A terminal has no birth time and its inode number is soon reused, so its ctime helps to identify it.
    const identity = `${stat.dev} ${stat.ino} ${terminal ? stat.ctimeNs : stat.birthtimeNs}`;
    this.#pipe = new Pipe(fd, { terminal, reopenable, identity });
  }

  get seekable(): boolean {
    if (this.type === linux.S_IFCHR) return !this.terminal;
    return !this.#pipe && (this.#systemCalls ?? this.#deferredOffset) !== undefined;
  }

  /**
   * Always false. Node makes a pipe non-blocking as soon as a program uses `process.stdout`, and a guest does not
   * expect that.
   */
  get startsNonblocking(): boolean {
    return false;
  }

  read(buffer: Uint8Array, timeout: number): number | undefined {
    try {
      if (buffer.length === 0) return this.#readNothing();
      if (this.#pipe) return this.#pipe.read(buffer, timeout);
      return this.#deferredOffset?.read(buffer) ?? fs.readSync(this.fd, buffer, 0, buffer.length, null);
    } catch (error) {
      throw asStreamError(error);
    }
  }

  write(bytes: Uint8Array, timeout: number): number | undefined {
    let done = 0;
    try {
      if (!this.#pipe) return fs.writeSync(this.fd, bytes, 0, bytes.length, null);
      do {
        const count = this.#pipe.write(bytes, done, timeout);
        if (count === undefined) return done || undefined;
        done += count;
      } while (done < bytes.length && timeout > 0);
      return done;
    } catch (error) {
      if (done && isSystemError(error)) return done;
      throw asStreamError(error);
    }
  }

  pread(buffer: Uint8Array, offset: bigint): number {
    if (this.#pipe) throw new StreamError(ESPIPE);
    return attempt(() =>
      buffer.length ? fs.readSync(this.fd, buffer, 0, buffer.length, offset) : this.#readNothing(),
    );
  }

  pwrite(bytes: Uint8Array, offset: bigint): number {
    if (this.#pipe) throw new StreamError(ESPIPE);
    return attempt(() => fs.writeSync(this.fd, bytes, 0, bytes.length, exactNumber(offset)));
  }

  poll(writing: boolean, timeout: number): number {
    try {
      if (this.#pipe) {
        const state = this.#pipe.poll(writing, timeout);
        // node:wasi reports a hang-up as soon as a socket's peer stops sending, even with bytes still to be read.
        return state === HUNG_UP && !writing && this.type === linux.S_IFSOCK ? 1 : state;
      }
      const { size } = this.stat();
      if (writing || this.type !== linux.S_IFREG) return 0;
      const left = this.seekable ? size - this.seek(0n, linux.SEEK_CUR) : size;
      return Math.min(Math.max(Number(left), 0), MAX_TRANSFER);
    } catch (error) {
      const failure = asStreamError(error);
      if (failure instanceof StreamError) return -failure.errno;
      throw failure;
    }
  }

  seek(offset: bigint, whence: number): bigint {
    if (!this.type) this.stat();
    if (!this.seekable) throw new StreamError(ESPIPE);
    // Without lseek, a device is taken to ignore seeking, as /dev/null does.
    return attempt(() => (this.#systemCalls ?? this.#deferredOffset)?.seek(offset, whence) ?? 0n);
  }

  stat(): DescriptorStat {
    if (process.platform === "win32" && this.#pipe) return statIfOpen(this.fd) ?? UNKNOWN_STAT;
    const stat = attempt(() => fs.fstatSync(this.fd, { bigint: true }));
    hostTimes().show(stat);
    return stat;
  }

  truncate(size: bigint): void {
    attempt(() => fs.ftruncateSync(this.fd, exactNumber(size)));
  }

  sync(dataOnly: boolean): void {
    attempt(() => (dataOnly ? fs.fdatasyncSync(this.fd) : fs.fsyncSync(this.fd)));
  }

  setTimes(atime: NewTime, mtime: NewTime): void {
    const before = this.stat();
    if (atime === "omit" && mtime === "omit") return;
    const file: TimeSetter = { stat: () => this.stat(), utimes: (...times) => fs.futimesSync(this.fd, ...times) };
    const changes = { atimeNs: nanosecondsOf(atime), mtimeNs: nanosecondsOf(mtime) };
    attempt(() => hostTimes().set(file, before, changes, { atime: atime === "now", mtime: mtime === "now" }));
  }

  flags(): number | undefined {
    const flags = this.#hostFlags();
    if (flags === undefined) return undefined;
    const set = FLAG_NAMES.filter((name) => fs.constants[name] && (flags & fs.constants[name]) === fs.constants[name]);
    return set.reduce((all, name) => all | linux[name], 0);
  }

  setAppending(appending: boolean): void {
    const flags = this.#hostFlags();
    if (appending === Boolean((flags ?? 0) & fs.constants.O_APPEND)) return;
    if (flags !== undefined && this.#systemCalls) this.#systemCalls.setFlags(flags ^ fs.constants.O_APPEND);
    else if (this.type === linux.S_IFREG) throw new StreamError(ENOTSUP);
  }

  close(): void {
    this.release();
  }

  release(): void {
    this.#pipe?.release();
    this.#deferred?.catchUp();
  }

  get #systemCalls(): SystemCalls | undefined {
    return this.#calls === null ? (this.#calls = SystemCalls.on(this.fd)) : this.#calls;
  }

  /**
   * Only a read-only file gets a `DeferredOffset`. With output, the next program to write to the descriptor would start
   * at its real offset and overwrite what the guest wrote.
   */
  get #deferredOffset(): DeferredOffset | undefined {
    if (this.#deferred !== null) return this.#deferred;
    const flags = this.type === linux.S_IFREG && !SystemCalls.allowed ? descriptorInfo(this.fd)?.flags : undefined;
    const readOnly = flags !== undefined && (flags & linux.O_ACCMODE) === linux.O_RDONLY;
    return (this.#deferred = readOnly ? new DeferredOffset(this.fd) : undefined);
  }

  #hostFlags(): number | undefined {
    return process.platform === "win32" ? undefined : (descriptorInfo(this.fd)?.flags ?? this.#systemCalls?.flags());
  }

  /** Node skips the system call for an empty buffer, so the check for a write-only descriptor is made here. */
  #readNothing(): number {
    if (((this.flags() ?? 0) & linux.O_ACCMODE) === linux.O_WRONLY) throw new StreamError(EBADF);
    return 0;
  }
}

function statIfOpen(fd: number): fs.BigIntStats | undefined {
  try {
    return fs.fstatSync(fd, { bigint: true });
  } catch {
    return undefined;
  }
}

/** Node takes a size or a position for writing only as a number, and ignores a position that is too large for one. */
function exactNumber(offset: bigint): number {
  if (offset > Number.MAX_SAFE_INTEGER) throw new StreamError(EFBIG);
  return Number(offset);
}

function nanosecondsOf(time: NewTime): bigint | undefined {
  if (time === "omit") return undefined;
  return time === "now" ? BigInt(Date.now()) * 1_000_000n : time;
}

function attempt<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw asStreamError(error);
  }
}

function isSystemError(error: unknown): boolean {
  const { syscall, code } = error as NodeJS.ErrnoException;
  return syscall !== undefined || code === "ERR_ACCESS_DENIED" || code === "ERR_OUT_OF_RANGE";
}

/** Turns a failed system call into a `StreamError`. Any other error is returned as it is, and unwinds the guest. */
function asStreamError(error: unknown): unknown {
  if (!isSystemError(error)) return error;
  const { code } = error as NodeJS.ErrnoException;
  return new StreamError(code === "ERR_ACCESS_DENIED" ? EACCES : errnoOf(error));
}
