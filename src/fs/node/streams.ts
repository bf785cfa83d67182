// ReadStream and WriteStream. They reach the file through calls that take callbacks, so that `options.fs` can replace
// those calls, as in Node.

import { Buffer, type EventEmitter, Readable, Writable, finished } from "#builtins";
import { checkInteger, invalidType } from "../../base/arguments.js";
import { errnoError } from "../../base/errors.js";
import { type Encoding, type Mode, type OpenMode, type PathLike, toDescriptor, toPath } from "../conversions.js";
import { toLastingOptions, toBoolean } from "../sync/options.js";
import type { AnyCall } from "./sync.js";

type Done = (error?: Error | null) => void;
type FileCalls = Record<string, AnyCall>;

/** The key of the `FileHandle` method that keeps its descriptor open until the returned function is called. */
export const HOLD = Symbol("hold");

/** The parts of a `FileHandle` that a stream uses. */
interface Handle extends EventEmitter {
  readonly fd: number;
  close(): Promise<void>;
  [HOLD](): () => void;
}

interface Options {
  encoding?: Encoding | null;
  flags?: OpenMode;
  mode?: Mode;
  fd?: number | Handle | null;
  autoClose?: boolean;
  start?: number;
  end?: number;
  flush?: boolean;
  fs?: FileCalls | null;
  signal?: unknown;
}

export interface Streams {
  ReadStream: AnyCall;
  WriteStream: AnyCall;
  createReadStream(path: PathLike | undefined, options?: unknown): Readable;
  createWriteStream(path: PathLike | undefined, options?: unknown): Writable;
}

const SOURCE = Symbol("source");
const READ_SIZE = 65_536;

/** The fields of both kinds of stream. */
interface FileFields {
  fd: number | null;
  path?: PathLike;
  flags?: OpenMode;
  mode?: Mode;
  start?: number;
  /** Where the next transfer goes. Without `start`, the descriptor's own position is used. */
  pos?: number;
  flush?: boolean;
  autoClose: boolean;
  [SOURCE]: { fs: FileCalls; handle?: Handle; release?: () => void };
  close(): void;
}
type FileStream = (Readable | Writable) & FileFields;
type ReadStream = Readable & FileFields & { end: number; bytesRead: number };
type WriteStream = Writable & FileFields & { bytesWritten: number };

export function streamsOf(fs: FileCalls): Streams {
  const ReadStream = defineStream("ReadStream", Readable, READ_METHODS, (stream: ReadStream, path, given) => {
    const options = setUp(stream, fs, path, given, "r");
    const { end = Infinity } = options;
    stream.end = end === Infinity ? end : checkInteger(end, "end", stream.start ?? 0, Number.MAX_SAFE_INTEGER);
    stream.bytesRead = 0;
    return { highWaterMark: READ_SIZE, ...options };
  });
  const WriteStream = defineStream("WriteStream", Writable, WRITE_METHODS, (stream: WriteStream, path, given) => {
    const options = setUp(stream, fs, path, given, "w");
    stream.flush = toBoolean(options.flush, "flush");
    stream.bytesWritten = 0;
    return { ...options, decodeStrings: true, defaultEncoding: options.encoding ?? "utf8" };
  });
  return {
    ReadStream,
    WriteStream,
    createReadStream: (path, options) => ReadStream(path, options),
    createWriteStream: (path, options) => WriteStream(path, options),
  };
}

/** Makes a function and not a class, because graceful-fs and others call Node's constructors without `new`. */
function defineStream<Stream extends FileStream>(
  name: string,
  Base: typeof Readable | typeof Writable,
  methods: object,
  prepare: (stream: Stream, path: PathLike, options: unknown) => object,
): AnyCall {
  function Constructor(this: unknown, path: PathLike, options: unknown): Stream {
    const stream = (this instanceof Constructor ? this : Object.create(Constructor.prototype)) as Stream;
    const baseOptions = prepare(stream, path, options);
    Reflect.apply(Base, stream, [baseOptions]);
    const source = stream[SOURCE];
    source.release = source.handle?.[HOLD]();
    source.handle?.once("close", () => stream.close());
    return stream;
  }
  Object.setPrototypeOf(Constructor.prototype, Base.prototype);
  for (const table of [SHARED_METHODS, methods]) {
    Object.defineProperties(Constructor.prototype, Object.getOwnPropertyDescriptors(table));
  }
  return Object.defineProperty(Constructor, "name", { value: name });
}

/** Sets the fields that both kinds of stream have, and returns the options for the base class. */
function setUp(
  stream: FileStream,
  fs: FileCalls,
  path: PathLike,
  given: unknown,
  flags: string,
): Options & { autoDestroy: boolean } {
  const options = toLastingOptions<Options>(given);
  const { fd, start } = options;
  stream[SOURCE] = { fs: options.fs ?? fs };
  if (fd === undefined || fd === null) {
    const text = toPath(path);
    stream.fd = null;
    stream.path = ArrayBuffer.isView(path) ? path : text;
    stream.flags = options.flags ?? flags;
    stream.mode = options.mode ?? 0o666;
  } else {
    if (typeof fd !== "number" && !fd[HOLD]) throw invalidType("options.fd", "a number or a FileHandle", fd);
    if (typeof fd !== "number") stream[SOURCE].handle = fd;
    toDescriptor((stream.fd = typeof fd === "number" ? fd : fd.fd));
  }
  stream.start = stream.pos = start === undefined ? start : checkInteger(start, "start", 0, Number.MAX_SAFE_INTEGER);
  const autoClose = toBoolean(options.autoClose, "autoClose", true);
  stream.autoClose = autoClose;
  return { ...options, autoDestroy: autoClose };
}

const SHARED_METHODS = {
  get pending(): boolean {
    return (this as unknown as FileStream).fd === null;
  },

  _construct(this: FileStream, done: Done): void {
    if (this.fd !== null) return done();
    const opened = (error: Error | null, fd: number): void => {
      if (error) return done(error);
      this.fd = fd;
      done();
      this.emit("open", fd);
      this.emit("ready");
    };
    try {
      this[SOURCE].fs.open(this.path, this.flags, this.mode, opened);
    } catch (error) {
      done(error as Error);
    }
  },

  /** Closing the descriptor ends a call that waits for a FIFO, and comes after one that waits for a store. */
  _destroy(this: FileStream, error: Error | null, done: Done): void {
    const { fd, [SOURCE]: source } = this;
    if (fd === null) return done(error);
    this.fd = null;
    const close = (flushError?: Error | null): void => {
      const closed: Done = (closeError) => done(error ?? flushError ?? closeError);
      source.release?.();
      if (source.handle) source.handle.close().then(() => closed(), closed);
      else source.fs.close(fd, closed);
    };
    if (this.flush) source.fs.fsync(fd, close);
    else close();
  },
};

const READ_METHODS = {
  _read(this: ReadStream, wanted: number): void {
    const size = Math.min(wanted, this.end - (this.pos ?? this.bytesRead) + 1);
    if (size <= 0) return void this.push(null);
    const buffer = Buffer.allocUnsafeSlow(size);
    this[SOURCE].fs.read(this.fd, buffer, 0, size, this.pos, (error: Error | null, count: number) => {
      if (this.destroyed) return;
      if (error) return void (this.autoClose ? this.destroy(error) : this.emit("error", error));
      if (this.pos !== undefined) this.pos += count;
      this.bytesRead += count;
      // A short read is copied, so that a small chunk does not keep the large buffer alive.
      this.push(count === 0 ? null : count === size ? buffer : Buffer.from(buffer.subarray(0, count)));
    });
  },

  close(this: ReadStream, callback?: Done): void {
    if (typeof callback === "function") finished(this, callback);
    this.destroy();
  },
};

const WRITE_METHODS = {
  _write(this: WriteStream, bytes: Uint8Array, encoding: BufferEncoding, done: Done): void {
    this[SOURCE].fs.write(this.fd, bytes, 0, bytes.length, this.pos, (error: Error | null, count: number) => {
      if (error) return done(error);
      if (this.pos !== undefined) this.pos += count;
      this.bytesWritten += count;
      if (count === bytes.length) done();
      else if (count === 0 || this.destroyed) done(errnoError("EIO", "write"));
      else this._write(bytes.subarray(count), encoding, done);
    });
  },

  _writev(this: WriteStream, writes: { chunk: Uint8Array }[], done: Done): void {
    this._write(Buffer.concat(writes.map(({ chunk }) => chunk)), "binary", done);
  },

  close(this: WriteStream, callback?: Done): void {
    if (callback && this.closed) return queueMicrotask(callback);
    if (callback) this.once("close", callback);
    if (this.destroyed) return;
    if (!this.autoClose) finished(this, () => this.destroy());
    if (!this.writableEnded) this.end();
  },

  destroySoon(this: WriteStream): void {
    this.end();
  },
};
