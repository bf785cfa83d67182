// ReadStream and WriteStream. They reach the file through the calls that take callbacks, which a program can replace, on
// the object itself or with `options.fs`.

import { Buffer, Readable, Writable, finished } from "#builtins";
import { codedError } from "../../base/arguments.js";
import { errnoError } from "../../base/errors.js";
import { soon } from "../../base/promises.js";
import { checkInteger, outOfRange } from "../arguments.js";
import type { PathLike } from "../conversions.js";
import { toBoolean } from "../sync/options.js";
import type { AnyCall } from "./context.js";
import type { Done, FileCalls, FileStream } from "./stream-file.js";
import { SHARED_METHODS, SOURCE, joinHandle, needs, setUp, transfer } from "./stream-file.js";

export interface Streams {
  ReadStream: AnyCall;
  WriteStream: AnyCall;
  createReadStream(path: PathLike | undefined, options?: unknown): Readable;
  createWriteStream(path: PathLike | undefined, options?: unknown): Writable;
}

const READ_SIZE = 65_536;
/** How many writes in a row may take no bytes, as in Node. */
const MOST_EMPTY_WRITES = 5;

type ReadStream = Readable & FileStream & { end: number; bytesRead: number };
type WriteStream = Writable & FileStream & { bytesWritten: number };

/** `fs` is the object that users hold, and `originals` are the calls that it starts with. */
export function streamsOf(fs: FileCalls, originals: FileCalls): Streams {
  const ReadStream = defineStream("ReadStream", Readable, READ_METHODS, (stream: ReadStream, path, given) => {
    const options = setUp(stream, { fs, originals }, path, given, "r");
    const { start = 0, end = Infinity, highWaterMark = READ_SIZE } = options;
    needs(stream, "read");
    stream.end = end === Infinity ? end : checkInteger(end, "end", 0, Number.MAX_SAFE_INTEGER);
    if (start > end) throw outOfRange("start", `<= "end" (here: ${end})`, start);
    stream.bytesRead = 0;
    return { ...options, highWaterMark };
  });
  const WriteStream = defineStream("WriteStream", Writable, WRITE_METHODS, (stream: WriteStream, path, given) => {
    const options = setUp(stream, { fs, originals }, path, given, "w");
    const { write, writev } = stream[SOURCE].fs as Partial<FileCalls>;
    if (write || !writev) needs(stream, "write");
    if (writev) needs(stream, "writev");
    if ((stream.flush = toBoolean(options.flush, "flush"))) needs(stream, "fsync");
    stream.bytesWritten = 0;
    return { ...options, decodeStrings: true, ...(options.encoding && { defaultEncoding: options.encoding }) };
  });
  return {
    ReadStream,
    WriteStream,
    createReadStream: (path, options) => Reflect.construct(fs.ReadStream, [path, options]),
    createWriteStream: (path, options) => Reflect.construct(fs.WriteStream, [path, options]),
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
    Reflect.apply(Base, stream, [prepare(stream, path, options)]);
    joinHandle(stream);
    return stream;
  }
  Object.setPrototypeOf(Constructor.prototype, Base.prototype);
  for (const table of [SHARED_METHODS, methods]) {
    Object.defineProperties(Constructor.prototype, Object.getOwnPropertyDescriptors(table));
  }
  // A function that copies or walks the prototype must not trip over this getter.
  Object.defineProperty(Constructor.prototype, "autoClose", { enumerable: false });
  return Object.defineProperty(Object.setPrototypeOf(Constructor, Base), "name", { value: name });
}

const READ_METHODS = {
  _read(this: ReadStream, wanted: number): void {
    const size = Math.min(wanted, this.end - (this.pos ?? this.bytesRead) + 1);
    if (size <= 0) return void this.push(null);
    const buffer = Buffer.allocUnsafeSlow(size);
    transfer(this, "read", [buffer, 0, size, this.pos], (error, count, filled = buffer) => {
      if (this.destroyed) return;
      if (error) return void (this.autoClose ? this.destroy(error) : this.emit("error", error));
      if (this.pos !== undefined) this.pos += count;
      this.bytesRead += count;
      // A short read is copied, so that a small chunk does not keep the large buffer alive.
      this.push(!count ? null : count === filled.length ? filled : Buffer.from(filled.subarray(0, count)));
    });
  },

  close(this: ReadStream, callback?: Done): void {
    if (typeof callback === "function") finished(this, callback);
    this.destroy();
  },
};

const WRITE_METHODS = {
  _write(this: WriteStream, bytes: Uint8Array, _encoding: BufferEncoding, done: Done): void {
    writeAll(this, [bytes], done);
  },

  _writev(this: WriteStream, writes: { chunk: Uint8Array }[], done: Done): void {
    const chunks = writes.map(({ chunk }) => chunk);
    writeAll(this, this[SOURCE].fs.writev ? chunks : [Buffer.concat(chunks)], done);
  },

  close(this: WriteStream, callback?: Done): void {
    if (callback && this.closed) return soon(callback);
    if (callback) this.once("close", callback);
    if (this.destroyed) return;
    if (!this.autoClose) finished(this, () => this.destroy());
    if (!this.writableEnded) this.end();
  },

  destroySoon(this: WriteStream): void {
    this.end();
  },
};

function writeAll(stream: WriteStream, chunks: Uint8Array[], done: Done, emptyWrites: number = 0): void {
  const size = chunks.reduce((sum, { length }) => sum + length, 0);
  const [method, ...args] =
    chunks.length === 1 && typeof stream[SOURCE].fs.write === "function"
      ? (["write", chunks[0], 0, size] as const)
      : (["writev", chunks] as const);
  transfer(stream, method, [...args, stream.pos], (error, written) => {
    if (error && error.code !== "EAGAIN") return done(error);
    const count = error ? 0 : written;
    if (stream.pos !== undefined) stream.pos += count;
    stream.bytesWritten += count;
    if (stream.destroyed)
      return done(codedError(new Error(`Cannot call ${method} after a stream was destroyed`), "ERR_STREAM_DESTROYED"));
    if (count === size) return done();
    if (!count && emptyWrites === MOST_EMPTY_WRITES) return done(error ?? errnoError("EIO", method));
    const whole = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
    writeAll(stream, [whole.subarray(count)], done, count ? 0 : emptyWrites + 1);
  });
}
