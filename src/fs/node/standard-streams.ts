// Descriptors 0, 1 and 2 of a `nodeFs` that was given standard streams. Each behaves as one end of a pipe.

import { Buffer } from "#builtins";
import { S_IFCHR, S_IFIFO } from "../../../assembly/abi/linux.js";
import { errnoError, errnoName } from "../../base/errors.js";
import { type Eventual, andThen } from "../../base/promises.js";
import { Input, LARGEST_READ, type Sink, StreamError, sinkFor, sourceFor } from "../../io/streams.js";
import { Wait } from "../../io/waiting.js";
import { toBytes } from "../conversions.js";
import { emptyStats } from "../stats.js";
import { type Signal, throwIfAborted, toEncodingOptions, toWriteOptions } from "../sync/options.js";
import { toRead, toWrite } from "../sync/transfers.js";
import type { SyncCalls, WriteFileOptions } from "../sync/types.js";
import { type AnyCall, textOf } from "./context.js";
import { newWaiter } from "./later.js";
import type { NodeFsOptions } from "./types.js";
import { readvSync, writevSync } from "./vectors.js";

const PATHS = new Map(
  ["stdin", "stdout", "stderr"].flatMap((name, fd) => [
    [`/dev/${name}`, fd],
    [`/dev/fd/${fd}`, fd],
  ]),
);
const ON_PATHS = ["accessSync", "existsSync", "openSync", "statSync"];
const PIPE_SIZE = 4096;
/** Opening one of `PATHS` gives a descriptor from here on, which is above any that a file gets. */
const FIRST_COPY = 2 ** 30;

export class StandardStreams {
  /** By descriptor. One that was not given, or has been closed, is missing. */
  readonly #open = new Map<unknown, Input | Sink>();
  #copies = 0;
  readonly #waiter = newWaiter();
  /** The last of the reads that are waiting. A later one must not take its bytes. */
  #lastRead: Promise<unknown> | undefined;

  constructor({ stdin, stdout, stderr }: NodeFsOptions) {
    if (stdin !== undefined && stdin !== null) this.#open.set(0, new Input(sourceFor(stdin, "options.stdin")));
    if (stdout !== undefined && stdout !== null) this.#open.set(1, sinkFor(stdout, "options.stdout"));
    if (stderr !== undefined && stderr !== null) this.#open.set(2, sinkFor(stderr, "options.stderr"));
  }

  /** `calls`, with the streams in front. If `mayAwait`, a call that has to wait returns a promise, and does not block. */
  before<Calls extends SyncCalls>(calls: Calls, mayAwait: boolean): Calls {
    if (!this.#open.size) return calls;
    const all = { ...calls } as unknown as Record<string, AnyCall>;
    for (const [name, onStream] of Object.entries(this.#calls(mayAwait))) {
      const [onFile, takesPath, takesBoth] = [all[name], ON_PATHS.includes(name), name.includes("File")];
      all[name] = (file, ...rest) => {
        const fd = takesPath || (takesBoth && typeof file !== "number") ? PATHS.get(textOf(file)) : file;
        return this.#open.has(fd) ? onStream(fd, ...rest) : onFile(file, ...rest);
      };
    }
    return all as unknown as Calls;
  }

  #calls(mayAwait: boolean): Record<string, AnyCall> {
    const refuse = (syscall: string) => () => {
      throw errnoError("EINVAL", syscall);
    };
    const writeFileSync: AnyCall = (fd, data, options) =>
      andThen(this.#write(fd, toBytes(data, toWriteOptions(options).encoding), mayAwait), () => {});
    const calls: Record<string, AnyCall> = {
      openSync: (fd) => {
        const copy = FIRST_COPY + this.#copies++;
        this.#open.set(copy, this.#open.get(fd)!);
        return copy;
      },
      readSync: (fd, ...rest) => {
        const { bytes, at } = toRead(...(rest as Parameters<typeof toRead>));
        if (!bytes.length) return 0;
        if (at !== undefined) throw errnoError("ESPIPE", "read");
        return andThen(this.#read(fd, bytes.length, mayAwait), (chunk) => (bytes.set(chunk), chunk.length));
      },
      writeSync: (fd, ...rest) => {
        const { bytes, at } = toWrite(...(rest as Parameters<typeof toWrite>));
        if (at !== undefined) throw errnoError("ESPIPE", "write");
        return this.#write(fd, bytes, mayAwait);
      },
      readvSync: (fd, buffers, position) => readvSync(calls as never, fd, buffers, position),
      writevSync: (fd, buffers, position) => writevSync(calls as never, fd, buffers, position),
      readFileSync: (fd, options) => {
        const { encoding, signal } = toEncodingOptions<WriteFileOptions & { signal?: Signal }>(options);
        return andThen(this.#readAll(fd, [], mayAwait, signal), (all) => (encoding ? all.toString(encoding) : all));
      },
      writeFileSync,
      appendFileSync: writeFileSync,
      fstatSync: (fd, options) => {
        const stream = this.#open.get(fd)!;
        const { terminal } = stream instanceof Input ? stream.source : stream;
        const Count = options?.bigint ? BigInt : Number;
        const mode = Count((terminal ? S_IFCHR : S_IFIFO) | 0o600);
        return Object.assign(emptyStats(Count === BigInt), { mode, nlink: Count(1), blksize: Count(PIPE_SIZE) });
      },
      statSync: (fd, options) => calls.fstatSync(fd, options),
      existsSync: () => true,
      accessSync: () => {},
      closeSync: (fd) => {
        const stream = this.#open.get(fd)!;
        this.#open.delete(fd);
        this.#waiter.wakeAll();
        if ([...this.#open.values()].includes(stream)) return;
        if (stream instanceof Input) stream.release();
        else stream.flush?.();
      },
      fsyncSync: refuse("fsync"),
      fdatasyncSync: refuse("fdatasync"),
      ftruncateSync: refuse("ftruncate"),
    };
    return calls;
  }

  #read(fd: number, size: number, mayAwait: boolean, signal?: Signal): Eventual<Uint8Array> {
    const attempt = (): Uint8Array | Wait => {
      throwIfAborted(signal);
      const input = this.#open.get(fd);
      if (!(input instanceof Input)) throw errnoError("EBADF", "read");
      const bytes = failingAs("read", () => input.read(size, mayAwait ? 0 : Infinity));
      // No call says that the program has ended, so the stream goes back to its owner after each read.
      if (bytes) input.release();
      return bytes ?? new Wait(Infinity, input.waking);
    };
    const read = (): Eventual<Uint8Array> => this.#waiter.retry(attempt, signal as AbortSignal);
    const result = mayAwait && this.#lastRead ? this.#lastRead.then(read) : read();
    if (result instanceof Promise) {
      const forget = (): void => void (this.#lastRead === last && (this.#lastRead = undefined));
      const last: Promise<void> = (this.#lastRead = result.then(forget, forget));
    }
    return result;
  }

  #readAll(fd: number, chunks: Uint8Array[], mayAwait: boolean, signal?: Signal): Eventual<Buffer> {
    // A function may give the same array each time, so each chunk is copied.
    const keep = (chunk: Uint8Array): boolean => chunk.length > 0 && chunks.push(new Uint8Array(chunk)) > 0;
    for (;;) {
      const chunk = this.#read(fd, LARGEST_READ, mayAwait, signal);
      if (chunk instanceof Promise) {
        return chunk.then((bytes) => (keep(bytes) ? this.#readAll(fd, chunks, true, signal) : Buffer.concat(chunks)));
      }
      if (!keep(chunk)) return Buffer.concat(chunks);
    }
  }

  #write(fd: number, bytes: Uint8Array, mayAwait: boolean): Eventual<number> {
    const [sink, { length }] = [this.#open.get(fd)!, bytes];
    if (sink instanceof Input) throw errnoError("EBADF", "write");
    // The sink may keep what it gets, and the caller may reuse its buffer.
    if (length) failingAs("write", () => sink.push(new Uint8Array(bytes)));
    sink.descriptor?.release();
    return mayAwait && sink.full?.() ? sink.drained!().then(() => length) : length;
  }
}

function failingAs<T>(syscall: string, transfer: () => T): T {
  try {
    return transfer();
  } catch (error) {
    throw error instanceof StreamError ? errnoError(errnoName(error.errno), syscall) : error;
  }
}
