// What ReadStream and WriteStream share: how they open, reach and close their file.

import type { EventEmitter, Readable, Writable } from "#builtins";
import { codedError } from "../../base/arguments.js";
import { copyOptions } from "../../base/options.js";
import { checkFunction, checkInteger, invalidType } from "../arguments.js";
import { type Encoding, type Mode, type OpenMode, type PathLike, toDescriptor, toPath } from "../conversions.js";
import { toBoolean, toLastingOptions } from "../sync/options.js";
import type { AnyCall } from "./context.js";

export type Done = (error?: Error | null) => void;
export type FileCalls = Record<string, AnyCall>;

/** The key of the `FileHandle` method that keeps its descriptor open until the returned function is called. */
export const HOLD = Symbol("hold");
export const SOURCE = Symbol("source");

type Handle = EventEmitter & FileCalls & { readonly fd: number; [HOLD](): () => void };

export interface Options {
  encoding?: Encoding | null;
  flags?: OpenMode;
  mode?: Mode;
  fd?: number | Handle | null;
  autoClose?: boolean;
  start?: number;
  end?: number;
  highWaterMark?: number;
  flush?: boolean;
  fs?: FileCalls | null;
}

interface Source {
  /** As in Node, each method is looked up when it is needed, so a program can replace it at any time. */
  fs: FileCalls;
  /** The methods as `nodeFs` made them. */
  originals: FileCalls;
  handle?: Handle;
  /** Present while someone else's method is reading or writing. It has what must wait until that is over. */
  afterTransfer?: (() => void)[];
}

export type FileStream = (Readable | Writable) & {
  fd: number | null;
  path?: PathLike;
  flags?: OpenMode;
  mode?: Mode;
  start?: number;
  /** Where the next transfer goes. Without `start`, the descriptor's own position is used. */
  pos?: number;
  flush?: boolean;
  autoClose: boolean;
  [SOURCE]: Source;
  open(): void;
  close(): void;
};

/** Sets the fields that both kinds of stream have, and returns the options for the base class. */
export function setUp(
  stream: FileStream,
  source: Source,
  path: PathLike,
  given: unknown,
  flags: string,
): Options & { autoDestroy: boolean } {
  const options = copyOptions(toLastingOptions<Options>(given));
  const { fd, start, fs } = options;
  stream[SOURCE] = { ...source, fs: fs ?? source.fs };
  if (fd === undefined || fd === null) {
    needs(stream, "open");
    const text = toPath(path);
    stream.fd = null;
    stream.path = ArrayBuffer.isView(path) ? path : text;
    stream.flags = options.flags ?? flags;
    stream.mode = options.mode ?? 0o666;
  } else if (typeof fd === "number") toDescriptor((stream.fd = fd));
  else {
    if (!fd[HOLD]) throw invalidType("options.fd", "of type number or an instance of FileHandle", fd);
    if (fs) throw notImplemented("FileHandle with fs");
    toDescriptor((stream.fd = fd.fd));
    stream[SOURCE].handle = fd;
  }
  stream.start = stream.pos = start === undefined ? start : checkInteger(start, "start", 0, Number.MAX_SAFE_INTEGER);
  const autoDestroy = toBoolean(options.autoClose, "autoClose", true);
  if (autoDestroy) needs(stream, "close");
  return { ...options, autoDestroy };
}

export function notImplemented(method: string): Error {
  return codedError(new Error(`The ${method} method is not implemented`), "ERR_METHOD_NOT_IMPLEMENTED");
}

export function needs(stream: FileStream, method: string): void {
  checkFunction(stream[SOURCE].fs[method], `options.fs.${method}`);
}

/** Makes a stream that was given a `FileHandle` call that object's methods, and end when it is closed. */
export function joinHandle(stream: FileStream): void {
  const { handle } = stream[SOURCE];
  if (!handle) return;
  const release = handle[HOLD]();
  const through =
    (method: string, count?: string): AnyCall =>
    (_fd, ...args) => {
      const done = args.pop();
      if (method === "close") release();
      const report = (result: Record<string, number>) => done(null, count && result[count], args[0]);
      handle[method](...args).then(report, done);
    };
  const fs = {
    read: through("read", "bytesRead"),
    write: through("write", "bytesWritten"),
    writev: through("writev", "bytesWritten"),
    fsync: through("sync"),
    close: through("close"),
  };
  stream[SOURCE] = { fs, originals: fs };
  handle.once("close", () => stream.close());
}

/** Calls `method` on the stream's descriptor. */
export function transfer(
  stream: FileStream,
  method: string,
  args: unknown[],
  done: (error: (Error & { code?: string }) | null, count: number, buffer?: Uint8Array) => void,
): void {
  const source = stream[SOURCE];
  const waiting = source.fs[method] === source.originals[method] ? undefined : (source.afterTransfer = []);
  source.fs[method](stream.fd, ...args, (...results: Parameters<typeof done>) => {
    source.afterTransfer = undefined;
    done(...results);
    for (const resume of (waiting ?? []) as (() => void)[]) resume();
  });
}

export const SHARED_METHODS = {
  get pending(): boolean {
    return (this as unknown as FileStream).fd === null;
  },

  get autoClose(): boolean {
    return stateOf(this).autoDestroy;
  },

  set autoClose(value: boolean) {
    stateOf(this).autoDestroy = value;
  },

  /** Only there to be overridden, as graceful-fs and older libraries do. */
  open(): void {},

  _construct(this: FileStream, done: Done): void {
    if (typeof this.fd === "number") return done();
    const opened = (error: Error | null, fd: number): void => {
      if (error) return done(error);
      this.fd = fd;
      done();
      this.emit("open", fd);
      this.emit("ready");
    };
    try {
      if (this.open !== SHARED_METHODS.open) openByOverride(this, done);
      else this[SOURCE].fs.open(this.path, this.flags, this.mode, opened);
    } catch (error) {
      done(error as Error);
    }
  },

  /**
   * Closing the descriptor ends a call of ours that waits for a FIFO, and comes after one that waits for a store. Someone
   * else's call might use the number after another file has got it, so that is waited for.
   */
  _destroy(this: FileStream, error: Error | null, done: Done): void {
    const { fs, afterTransfer } = this[SOURCE];
    if (afterTransfer) return void afterTransfer.push(() => SHARED_METHODS._destroy.call(this, error, done));
    const { fd } = this;
    if (typeof fd !== "number") return done(error);
    const close = (flushError?: Error | null): void => {
      fs.close(fd, (closeError?: Error | null) => done(error ?? flushError ?? closeError));
      this.fd = null;
    };
    if (this.flush) fs.fsync(fd, close);
    else close();
  },
};

function stateOf(stream: object): { autoDestroy: boolean } {
  const { _readableState, _writableState } = stream as Record<string, { autoDestroy: boolean } | undefined>;
  const state = _readableState ?? _writableState;
  if (!state) throw codedError(new TypeError('Value of "this" must be a stream of a file'), "ERR_INVALID_THIS");
  return state;
}

/** An `open` method reports by emitting "open" or "error". The stream must hear of that before its listeners do. */
function openByOverride(stream: FileStream, done: Done): void {
  const emit = stream.emit as AnyCall;
  stream.emit = (event: string | symbol, ...args: unknown[]): boolean => {
    if (event === "open" || event === "error") {
      stream.emit = emit;
      done(event === "error" ? (args[0] as Error) : undefined);
    }
    // The base class emits the error that it has just been given.
    return event === "error" || emit.call(stream, event, ...args);
  };
  try {
    stream.open();
  } catch (error) {
    stream.emit = emit;
    throw error;
  }
}
