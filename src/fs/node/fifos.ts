// Node waits for a FIFO on its thread pool. Here an asynchronous call runs on the caller's thread, which must stay free:
// the guest at the other end may need it. So such a call opens a FIFO without blocking, and tries again until it is ready.

import { Buffer } from "#builtins";
import { NOT_READY } from "../../../assembly/abi/core.js";
import { EAGAIN, ENXIO } from "../../../assembly/abi/errno.js";
import { AT_FDCWD, O_ACCMODE, O_NONBLOCK, O_RDONLY } from "../../../assembly/abi/linux.js";
import { errnoError, hasCode, unless } from "../../base/errors.js";
import type { Task } from "../../core/task.js";
import { Wait } from "../../io/waiting.js";
import { CHUNK_SIZE } from "../contents.js";
import type { FileData, Mode, OpenMode, PathLike } from "../conversions.js";
import { toBytes, toDescriptor, toOpenFlags, toPath } from "../conversions.js";
import { step } from "../replay.js";
import { readIdentity } from "../stats.js";
import { toEncodingOptions, toWriteOptions, type Signal, throwIfAborted } from "../sync/options.js";
import { toWrite } from "../sync/transfers.js";
import type { WriteFileOptions } from "../sync/types.js";
import { toLinuxFlags } from "./constants.js";
import type { AnyCall, Context } from "./context.js";
import { patiently } from "./stores.js";
import type { AllSyncCalls } from "./sync.js";
import { writevSync } from "./vectors.js";

type File = PathLike | number;
type Options = WriteFileOptions & { signal?: Signal };

/** The calls to build the asynchronous ones on. They are those of `sync`, but return a promise where a FIFO could block. */
export function waitingForFifos(context: Context, sync: AllSyncCalls): AllSyncCalls {
  // Nothing blocks on a filesystem that is not shared.
  if (!context.task.core.sharing) return sync;
  const fifos = new Fifos(context, sync);
  const reading =
    (call: AnyCall): AnyCall =>
    (fd, ...rest) =>
      fifos.has(fd) ? fifos.retry(fd, () => call(fd, ...rest)) : call(fd, ...rest);
  const writingFile =
    (call: AnyCall, flag: string): AnyCall =>
    (file, data, options) =>
      fifos.has(file) ? fifos.writeFile(file, data, toWriteOptions(options), flag) : call(file, data, options);
  const waiting: Partial<Record<keyof AllSyncCalls, AnyCall>> = {
    openSync: (path, flags, mode) =>
      fifos.has(path) ? fifos.open(path, flags ?? "r", mode) : sync.openSync(path, flags, mode),
    closeSync: (fd) => fifos.close(fd),
    readSync: reading(sync.readSync),
    readvSync: reading(sync.readvSync),
    writeSync: (fd, data, ...rest) => (fifos.has(fd) ? fifos.write(fd, data, rest) : sync.writeSync(fd, data, ...rest)),
    writevSync: (fd, buffers, position) => writevSync(calls, fd, buffers, position),
    readFileSync: (file, options) =>
      fifos.has(file)
        ? fifos.readFile(file, toEncodingOptions<WriteFileOptions>(options))
        : sync.readFileSync(file, options),
    writeFileSync: writingFile(sync.writeFileSync, "w"),
    appendFileSync: writingFile(sync.appendFileSync, "a"),
  };
  const calls = { ...sync, ...waiting } as AllSyncCalls;
  return calls;
}

class Fifos {
  readonly #context: Context;
  readonly #sync: AllSyncCalls;
  readonly #task: Task;
  /** The descriptors that `open` has made non-blocking. Each opening has its own object, since numbers are reused. */
  readonly #opened = new Map<number, { identity: string }>();

  constructor(context: Context, sync: AllSyncCalls) {
    this.#context = context;
    this.#sync = sync;
    this.#task = context.task;
  }

  /** Whether `file` is the path of a FIFO, or a descriptor from `open`. Any error is left for the call itself to find. */
  has(file: File): boolean {
    try {
      if (typeof file === "number") return this.#opened.has(file) && this.#isStillOpen(file, this.#opened.get(file));
      if (!this.#sync.statSync(file, { throwIfNoEntry: false })?.isFIFO()) return false;
      // A FIFO in a store always gives ENXIO, which must not be taken for a missing reader. One in memory refuses this
      // access mode with EINVAL, and so disturbs nobody who is waiting.
      const path = this.#context.locate(toPath(file));
      return step(() => this.#task.enter().openat(AT_FDCWD, this.#task.path(path), O_ACCMODE, 0)) !== -ENXIO;
    } catch {
      return false;
    }
  }

  /** Resolves once the other end has been opened too. */
  async open(path: PathLike, given: OpenMode, mode?: Mode, signal?: Signal): Promise<number> {
    const flags = toOpenFlags(toLinuxFlags(given));
    if (flags & O_NONBLOCK) return patiently(() => this.#context.calls.openSync(path, flags, mode), signal);
    const fd = await poll(
      () => unless(["ENXIO"], () => this.#context.calls.openSync(path, flags | O_NONBLOCK, mode)),
      signal,
    );
    this.#opened.set(fd, { identity: this.#identityOf(fd) });
    try {
      if ((flags & O_ACCMODE) === O_RDONLY) await this.retry(fd, () => this.#hasHadWriter(fd) || undefined, signal);
    } catch (error) {
      this.close(fd);
      throw error;
    }
    return fd;
  }

  close(fd: number): void {
    this.#opened.delete(fd);
    this.#sync.closeSync(fd);
  }

  /** Makes `call` until it gives a result other than EAGAIN. Fails with EBADF if `fd` is closed meanwhile. */
  retry<T>(fd: number, call: () => T | undefined, signal?: Signal): Promise<T> {
    const opening = this.#opened.get(fd);
    return poll(() => {
      if (!this.#isStillOpen(fd, opening)) throw errnoError("EBADF");
      return unless(["EAGAIN"], call);
    }, signal);
  }

  /** Like a blocking write, this waits until every byte is written. `rest` is the other arguments of `fs.write`. */
  async write(fd: number, data: FileData, rest: unknown[], signal?: Signal): Promise<number> {
    let done = await this.retry<number>(fd, () => (this.#sync.writeSync as AnyCall)(fd, data, ...rest), signal);
    const { bytes } = toWrite(data, ...(rest as []));
    try {
      while (done < bytes.length) done += await this.retry(fd, () => this.#sync.writeSync(fd, bytes, done), signal);
    } catch (error) {
      // As on Linux, the caller hears of the bytes that were written. Its next write gets the error.
      if (!hasCode(error, "EPIPE", "ENOSPC")) throw error;
    }
    return done;
  }

  readFile(file: File, { encoding, flag, signal }: Options): Promise<Uint8Array | string> {
    return this.#withFile(file, flag ?? "r", signal, async (fd) => {
      const [chunks, buffer]: [Uint8Array[], Uint8Array] = [[], new Uint8Array(CHUNK_SIZE)];
      for (let count; (count = await this.retry(fd, () => this.#sync.readSync(fd, buffer), signal));) {
        chunks.push(buffer.slice(0, count));
      }
      return encoding ? Buffer.concat(chunks).toString(encoding) : Buffer.concat(chunks);
    });
  }

  writeFile(file: File, data: FileData, { encoding, flag, signal }: Options, defaultFlag: string): Promise<void> {
    const bytes = toBytes(data, encoding);
    return this.#withFile(file, flag ?? defaultFlag, signal, async (fd) => {
      for (let done = 0; done < bytes.length;) done += await this.write(fd, bytes, [done], signal);
    });
  }

  async #withFile<T>(
    file: File,
    flag: OpenMode,
    signal: Signal | undefined,
    use: (fd: number) => Promise<T>,
  ): Promise<T> {
    if (typeof file === "number") return use(file);
    const fd = await this.open(file, flag, undefined, signal);
    return use(fd).finally(() => this.close(fd));
  }

  /** With no bytes waiting, a read takes none, and gives EAGAIN only if there is a writer. */
  #hasHadWriter(fd: number): boolean {
    const [task, descriptor] = [this.#task, toDescriptor(fd)];
    return task.core.atomically(
      "open",
      () =>
        task.enter().readiness(descriptor, false) !== NOT_READY || task.read(descriptor, new Uint8Array(1)) === -EAGAIN,
    );
  }

  /** A synchronous close does not come through this class, so the file itself is checked too. */
  #isStillOpen(fd: number, opening: { identity: string } | undefined): boolean {
    return this.#opened.get(fd) === opening && (!opening || opening.identity === this.#identityOf(fd));
  }

  #identityOf(fd: number): string {
    this.#task.check(this.#task.enter().fstat(toDescriptor(fd)), "fstat");
    return readIdentity(this.#task.core);
  }
}

async function poll<T>(look: () => T | undefined, signal: Signal | undefined): Promise<T> {
  return patiently(() => {
    throwIfAborted(signal);
    return look() ?? new Wait(Infinity, { isPolled: true });
  }, signal);
}
