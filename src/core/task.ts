import { FIRST_PATH, MAX_TRANSFER, PATH_BYTES, PATH_LENGTH, PATH_MAX, SECOND_PATH } from "../../assembly/abi/core.js";
import { EIO } from "../../assembly/abi/errno.js";
import { describeThrown, errnoError, errnoName, withCause, type ErrnoError } from "../base/errors.js";
import { encodeName } from "../base/names.js";
import type { Deadline } from "../io/deadline.js";
import type { CoreCalls, Pointer, Result } from "./calls.js";
import type { Core } from "./core.js";
import { type Credentials, checkCredentials } from "./credentials.js";

export type Path = string | Uint8Array;

interface TaskOptions {
  /** The name that `FileSystem.openFiles` shows for this task. */
  name: string;
  maxOpenFiles: number;
}

/**
 * A task that another thread made, for threads that share descriptors. The thread that made the task must evict every
 * thread that has borrowed it before the task exits.
 */
export interface BorrowedTask {
  address: Pointer;
  uid: number;
}

/**
 * One user of the core, with its own credentials and descriptors. It also copies arguments into the core's memory. To
 * make a call, write `task.enter().unlinkat(dirfd, task.path(path), flags)`. The result is a count or a negated errno.
 */
export class Task {
  readonly core: Core;
  readonly address: Pointer;
  uid = 0;
  /** Ends this task's waits for a FIFO. */
  deadline: Deadline | undefined;
  readonly #borrowed: boolean;
  /** The instance of the core that this task has to itself, if it has one. */
  #ownCalls: CoreCalls | undefined;
  #exited = false;

  /** Starts as root with every capability, and with all of the filesystem in reach. */
  constructor(core: Core, options: TaskOptions | BorrowedTask) {
    this.core = core;
    this.#borrowed = "address" in options;
    if ("address" in options) {
      this.address = options.address;
      this.uid = options.uid;
      core.tasks.add(this);
      return;
    }
    const name = encodeName(options.name);
    this.address = core.atomically("process", () => {
      core.lent = name;
      return core.giveBack(core.calls.createTask(options.maxOpenFiles, 0, name.length));
    });
    if (!this.address) throw errnoError("ENOMEM");
    core.tasks.add(this);
    this.setCredentials({});
  }

  get exited(): boolean {
    return this.#exited;
  }

  /** Begins a call, in the host's instance unless another is given. */
  enter(calls: CoreCalls = this.core.calls): CoreCalls {
    if (this.#exited && !this.core.disposed) throw errnoError("ESRCH");
    this.core.stores.failure = undefined;
    // If the filesystem was disposed of, use `core.calls`, which throws an error that says so.
    const error = (this.#exited ? this.core.calls : calls).enter(this.address);
    if (calls !== this.core.calls) this.#ownCalls = calls;
    if (error) throw errnoError(errnoName(-error));
    this.core.caller.deadline = this.deadline;
    return calls;
  }

  /** Returns the result of the call that this task has just made, or throws the error that it stands for. */
  check(result: Result, syscall: string, path?: string, dest?: string): number {
    if (result < 0) throw this.errorFor(result, syscall, path, dest);
    return result;
  }

  /** If a store made the call fail, what the store threw is the error's `cause`. */
  errorFor(result: Result, syscall: string, path?: string, dest?: string, reason?: string): Error {
    const { failure } = this.core.stores;
    if (failure?.errno !== -result) return errnoError(errnoName(-result), syscall, path, dest, reason);
    // EIO stands for anything that is not an errno, and alone would tell the caller nothing.
    reason ??= failure.errno === EIO ? describeThrown(failure.thrown) : (failure.thrown as ErrnoError).reason;
    return withCause(errnoError(errnoName(-result), syscall, path, dest, reason), failure.thrown);
  }

  /** Closes every descriptor, unless the task is borrowed. Its own instance, if it has one, forgets the task. */
  exit(calls: CoreCalls | undefined = this.#ownCalls): void {
    if (this.#exited) return;
    if (this.#borrowed) calls?.leave();
    else this.enter(calls).exit();
    this.forget();
  }

  /** Marks the task as ended without calling the core, which has ended it already. */
  forget(): void {
    this.#exited = true;
    this.core.caller.deadline = undefined;
    this.core.tasks.delete(this);
  }

  setCredentials(credentials: Credentials): void {
    const { uid, gid, groups, capabilities } = checkCredentials(credentials);
    const calls = this.enter();
    this.core.lent = new Uint8Array(Uint32Array.from(groups).buffer);
    if (this.core.giveBack(calls.setCredentials(uid, gid, capabilities, 0, groups.length))) throw errnoError("ENOMEM");
    if (credentials.umask !== undefined) calls.umask(credentials.umask);
    this.uid = uid;
  }

  path(path: Path): Pointer {
    return this.#putPath(this.core.buffers + FIRST_PATH, path);
  }

  secondPath(path: Path): Pointer {
    return this.#putPath(this.core.buffers + SECOND_PATH, path);
  }

  /** At `offset`, or else at the descriptor's position. */
  read(fd: number, buffer: Uint8Array, offset?: bigint): Result {
    const calls = this.enter();
    const length = this.#lend(buffer);
    return this.core.giveBack(offset === undefined ? calls.read(fd, 0, length) : calls.pread(fd, 0, length, offset));
  }

  write(fd: number, bytes: Uint8Array, offset?: bigint): Result {
    const calls = this.enter();
    const length = this.#lend(bytes);
    return this.core.giveBack(offset === undefined ? calls.write(fd, 0, length) : calls.pwrite(fd, 0, length, offset));
  }

  /** One write at the end of the file, as with O_APPEND, whatever flags the descriptor has. */
  append(fd: number, bytes: Uint8Array): Result {
    const calls = this.enter();
    return this.core.giveBack(calls.append(fd, 0, this.#lend(bytes)));
  }

  readlink(dirfd: number, path: Path): Uint8Array | Result {
    const calls = this.enter();
    const buffer = new Uint8Array(PATH_MAX);
    const length = this.core.giveBack(calls.readlinkat(dirfd, this.path(path), 0, this.#lend(buffer)));
    return length < 0 ? length : buffer.subarray(0, length);
  }

  #lend(buffer: Uint8Array): number {
    this.core.lent = buffer;
    return Math.min(buffer.length, MAX_TRANSFER);
  }

  #putPath(buffer: Pointer, path: Path): Pointer {
    const { bytes, data } = this.core.view;
    let length = typeof path === "string" ? putAscii(bytes, buffer + PATH_BYTES, path) : undefined;
    if (length === undefined) {
      const encoded = typeof path === "string" ? encodeName(path) : path;
      length = Math.min(encoded.length, PATH_MAX);
      if (length < PATH_MAX) bytes.set(encoded, buffer + PATH_BYTES);
    }
    data.setUint32(buffer + PATH_LENGTH, length, true);
    return buffer;
  }
}

/** Returns the length, or nothing if `text` is not ASCII. A loop beats the fixed cost of a `TextEncoder`. */
function putAscii(bytes: Uint8Array, at: number, text: string): number | undefined {
  if (text.length >= PATH_MAX) return PATH_MAX;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 0x7f) return undefined;
    bytes[at + index] = code;
  }
  return text.length;
}
