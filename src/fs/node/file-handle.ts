import { EventEmitter, type Readable, type Writable, readLines } from "#builtins";
import { codedError } from "../../base/arguments.js";
import type { FileData, Mode, TimeLike } from "../conversions.js";
import { asyncDispose } from "../../base/dispose.js";
import { copyOptions } from "../../base/options.js";
import { toLastingOptions } from "../sync/options.js";
import { withReadBuffer } from "./callbacks.js";
import type { AnyCall } from "./context.js";
import { promising, signalOf } from "./later.js";
import { HOLD } from "./stream-file.js";
import type { Streams } from "./streams.js";
import type { AllSyncCalls } from "./sync.js";
import { isChunks, writeChunks } from "./write-file.js";

const CLOSED = -1;
const WEB_STREAM_CHUNK = 16_384;

const toStreamOptions = (options: unknown): object => copyOptions(toLastingOptions(options));

/** What `promises.open` resolves to. */
export class FileHandle extends EventEmitter {
  readonly #fs: AllSyncCalls;
  readonly #streams: Streams;
  #fd: number;
  #hasWebStream = false;
  /** One for each stream or call that will still use the descriptor. */
  readonly #holds = new Set<Promise<void>>();
  #closing: Promise<void> | undefined;

  constructor(fs: AllSyncCalls, streams: Streams, fd: number) {
    super();
    this.#fs = fs;
    this.#streams = streams;
    this.#fd = fd;
  }

  get fd(): number {
    return this.#fd;
  }

  chmod(mode: Mode): Promise<void> {
    return this.#call("fchmod", this.#fs.fchmodSync, mode);
  }

  chown(uid: number, gid: number): Promise<void> {
    return this.#call("fchown", this.#fs.fchownSync, uid, gid);
  }

  utimes(atime: TimeLike, mtime: TimeLike): Promise<void> {
    return this.#call("futimes", this.#fs.futimesSync, atime, mtime);
  }

  stat(options?: unknown): Promise<unknown> {
    return this.#call("fstat", this.#fs.fstatSync, options);
  }

  truncate(size?: number): Promise<void> {
    return this.#call("ftruncate", this.#fs.ftruncateSync, size);
  }

  sync(): Promise<void> {
    return this.#call("fsync", this.#fs.fsyncSync);
  }

  datasync(): Promise<void> {
    return this.#call("fdatasync", this.#fs.fdatasyncSync);
  }

  async read(...args: unknown[]): Promise<{ bytesRead: number; buffer: unknown }> {
    const [buffer, ...rest] = withReadBuffer(args);
    return { bytesRead: await this.#call("read", this.#fs.readSync, buffer, ...rest), buffer };
  }

  async readv(buffers: unknown, position?: unknown): Promise<{ bytesRead: number; buffers: unknown }> {
    return { bytesRead: await this.#call("readv", this.#fs.readvSync, buffers, position), buffers };
  }

  async write(buffer: FileData, ...rest: unknown[]): Promise<{ bytesWritten: number; buffer: unknown }> {
    return { bytesWritten: await this.#call("write", this.#fs.writeSync, buffer, ...rest), buffer };
  }

  async writev(buffers: unknown, position?: unknown): Promise<{ bytesWritten: number; buffers: unknown }> {
    return { bytesWritten: await this.#call("writev", this.#fs.writevSync, buffers, position), buffers };
  }

  readFile(options?: unknown): Promise<unknown> {
    return this.#call("readFile", this.#fs.readFileSync, options);
  }

  async writeFile(data: unknown, options?: unknown): Promise<void> {
    if (!isChunks(data)) return this.#call("writeFile", this.#fs.writeFileSync, data, options);
    const release = this[HOLD]("writeFile");
    return writeChunks(this.#fs, this.#fd, data, options).finally(release);
  }

  /** As in Node, only the flags with which the file was opened decide whether this appends. */
  appendFile(data: unknown, options?: unknown): Promise<void> {
    return this.writeFile(data, options);
  }

  createReadStream(options?: object): Readable {
    return this.#streams.createReadStream(undefined, { ...toStreamOptions(options), fd: this });
  }

  createWriteStream(options?: object): Writable {
    return this.#streams.createWriteStream(undefined, { ...toStreamOptions(options), fd: this });
  }

  readLines(options?: object): AsyncIterable<string> {
    return readLines(this.createReadStream(options));
  }

  readableWebStream({ autoClose = false }: { autoClose?: boolean } = {}): ReadableStream<Uint8Array> {
    if (this.#fd === CLOSED || this.#hasWebStream) {
      const state = this.#fd === CLOSED ? "closed" : "locked";
      throw codedError(new Error(`Invalid state: The FileHandle is ${state}`), "ERR_INVALID_STATE");
    }
    this.#hasWebStream = true;
    let [isReading, isOver] = [false, false];
    const finish = async (): Promise<void> => (autoClose ? this.close() : undefined);
    const end = (controller: ReadableByteStreamController): void => {
      if (isOver || isReading) return;
      isOver = true;
      controller.close();
      controller.byobRequest?.respond(0);
    };
    return new ReadableStream({
      type: "bytes",
      autoAllocateChunkSize: WEB_STREAM_CHUNK,
      start: (controller) => void this.once("close", () => end(controller)),
      pull: async (controller) => {
        const request = controller.byobRequest!;
        isReading = true;
        const { bytesRead } = await this.read(request.view);
        if (bytesRead === 0) await finish();
        else if (!isOver) request.respond(bytesRead);
        isReading = false;
        if (bytesRead === 0 || this.#closing) end(controller);
      },
      cancel: () => ((isOver = true), finish()),
    });
  }

  /**
   * Ends the handle's streams, and waits until they and its calls have written what they hold. This is an arrow function so that, as
   * in Node, it works when detached from its handle.
   */
  readonly close = (): Promise<void> => {
    if (this.#fd === CLOSED) return Promise.resolve();
    if (this.#closing) return this.#closing;
    const closeNow = promising(() => {
      const fd = this.#fd;
      this.#fd = CLOSED;
      return this.#fs.closeSync(fd);
    });
    this.#closing = this.#holds.size ? Promise.all(this.#holds).then(() => closeNow()) : closeNow();
    this.emit("close");
    return this.#closing;
  };

  [HOLD](syscall: string = "open"): () => void {
    this.#openFd(syscall, this.#closing !== undefined);
    let release!: () => void;
    const hold = new Promise<void>((resolve) => (release = resolve));
    this.#holds.add(hold);
    return () => {
      this.#holds.delete(hold);
      release();
    };
  }

  [asyncDispose](): Promise<void> {
    return this.close();
  }

  #call(syscall: string, call: AnyCall, ...args: unknown[]): Promise<never> {
    // A call with a signal begins a turn later, and `close` must not overtake it.
    const release = signalOf(args) && !this.#closing ? this[HOLD]() : undefined;
    return promising((...given) => (release?.(), call(this.#openFd(syscall), ...given)))(...args);
  }

  #openFd(syscall: string, isClosed: boolean = this.#fd === CLOSED): number {
    if (isClosed) throw Object.assign(new Error("file closed"), { code: "EBADF", syscall });
    return this.#fd;
  }
}
