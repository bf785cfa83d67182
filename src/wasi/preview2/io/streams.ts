// wasi:io's streams. When the channel behind a stream fails, the stream reports that once and is closed afterwards.
// Under `startAsync` a method may return a promise. The types hide that, to match jco's for a build without JSPI.

import { dispose } from "../../../base/dispose.js";
import { andThen, type Eventual } from "../../../base/promises.js";
import { RESOURCE_BYTES } from "../../component/budget.js";
import {
  type Channel,
  NO_BYTES,
  type Reader,
  WRITE_PERMIT,
  type Watch,
  type Writer,
} from "../../component/channels.js";
import { type ErrorCode, fail, isErrorCode } from "../../component/errors.js";
import { releaseOrTrap } from "../../component/filesystem/open-file.js";
import type { Host } from "../../component/host.js";
import { Pollable, whenAnyReady } from "./poll.js";

const CLOSED = Object.freeze({ tag: "closed" });
const STREAM_BYTES = 2 * RESOURCE_BYTES;

/** wasi:io's `error`. */
export class IoError {
  readonly #code: ErrorCode;
  readonly #refund: () => void;

  /** @internal */
  constructor(host: Host, code: ErrorCode) {
    this.#refund = host.budget.claimResource();
    this.#code = code;
  }

  /** Returns nothing for an error that comes from another shim. */
  static codeOf(error: object): ErrorCode | undefined {
    return #code in error ? error.#code : undefined;
  }

  toDebugString(): string {
    return this.#code;
  }

  [dispose](): void {
    this.#refund();
  }
}

/** What the two kinds of stream have in common. */
class Lifetime<C extends Channel> {
  readonly host: Host;
  readonly #channel: C;
  readonly #refund: () => void;
  #closed = false;

  constructor(host: Host, channel: C) {
    this.#refund = host.budget.claimResource(STREAM_BYTES);
    this.host = host;
    this.#channel = channel;
  }

  use<T>(operation: (channel: C) => Eventual<T>): T {
    if (this.#closed) throw CLOSED;
    try {
      const result = operation(this.#channel);
      return result instanceof Promise ? (result.catch((error: unknown) => this.#fail(error)) as T) : result;
    } catch (error) {
      this.#fail(error);
    }
  }

  watch(): Watch {
    const channel = this.#channel;
    return {
      ready: () => this.#closed || channel.ready(),
      wait: channel.wait,
      notify: channel.notify,
      abandon: channel.abandon?.bind(channel),
    };
  }

  whenReady<T>(proceed: () => Eventual<T>): T {
    return whenAnyReady(this.host, [this.watch()], proceed);
  }

  end(): void {
    this.#closed = true;
    this.#refund();
    releaseOrTrap(this.host, this.#channel);
  }

  #fail(error: unknown): never {
    if (!isErrorCode(error)) throw error;
    this.#closed = true;
    const failure = { tag: "last-operation-failed", val: new IoError(this.host, error) };
    this.host.tracer?.remark(failure, this.host.tracer.reasonFor(error));
    throw failure;
  }
}

export class InputStream {
  /** @internal */
  static readonly witName = "input-stream";
  readonly #lifetime: Lifetime<Reader>;

  /** @internal */
  constructor(host: Host, reader: Reader) {
    this.#lifetime = new Lifetime(host, reader);
  }

  read(length: bigint): Uint8Array {
    return this.#read(length, false);
  }

  blockingRead(length: bigint): Uint8Array {
    return this.#blockingRead(length);
  }

  skip(length: bigint): bigint {
    return lengthOf(this.#read(length, false));
  }

  blockingSkip(length: bigint): bigint {
    return lengthOf(this.#blockingRead(length));
  }

  subscribe(): Pollable {
    return new Pollable(this.#lifetime.host, this.#lifetime.watch());
  }

  [dispose](): void {
    this.#lifetime.end();
  }

  #blockingRead(length: bigint): Uint8Array {
    if (!this.#lifetime.host.suspends || !length) return this.#read(length, true);
    // Another reader may have taken the bytes first.
    const orAgain = (bytes: Uint8Array): Uint8Array => (bytes.length > 0 ? bytes : this.#blockingRead(length));
    return this.#lifetime.whenReady(() => andThen(this.#read(length, false), orAgain));
  }

  /** Reaching the end does not close the stream for good: a file may grow, and a terminal goes on after Ctrl-D. */
  #read(length: bigint, blocking: boolean): Uint8Array {
    return this.#lifetime.use((reader) => andThen(reader.read(length, blocking), unlessAtEnd));
  }
}

export class OutputStream {
  /** @internal */
  static readonly witName = "output-stream";
  readonly #lifetime: Lifetime<Writer>;

  /** @internal */
  constructor(host: Host, writer: Writer) {
    this.#lifetime = new Lifetime(host, writer);
  }

  checkWrite(): bigint {
    return this.#permit();
  }

  write(contents: Uint8Array): void {
    return this.#write(contents);
  }

  blockingWriteAndFlush(contents: Uint8Array): void {
    return this.#blockingWrite(contents);
  }

  flush(): void {
    this.#write(NO_BYTES);
  }

  blockingFlush(): void {
    this.#write(NO_BYTES);
  }

  writeZeroes(length: bigint): void {
    return this.#write(this.#zeroes(length));
  }

  blockingWriteZeroesAndFlush(length: bigint): void {
    return this.#blockingWrite(this.#zeroes(length));
  }

  /** `source` may be another shim's stream. */
  splice(source: Pick<InputStream, "read">, length: bigint): bigint {
    return this.#splice(length, (most) => source.read(most));
  }

  blockingSplice(source: Pick<InputStream, "blockingRead">, length: bigint): bigint {
    return this.#lifetime.whenReady(() => this.#splice(length, (most) => source.blockingRead(most)));
  }

  subscribe(): Pollable {
    return new Pollable(this.#lifetime.host, this.#lifetime.watch());
  }

  [dispose](): void {
    this.#lifetime.end();
  }

  #permit(): bigint {
    return BigInt(this.#lifetime.use((writer) => writer.permit()));
  }

  #write(bytes: Uint8Array): void {
    return this.#lifetime.use((writer) => (bytes.length > 0 ? writer.write(bytes) : undefined));
  }

  #blockingWrite(bytes: Uint8Array): void {
    if (!this.#lifetime.host.suspends || !bytes.length) return this.#write(bytes);
    return this.#lifetime.whenReady(() => {
      const permit = Number(this.#permit());
      return andThen(this.#write(bytes.subarray(0, permit)), () => this.#blockingWrite(bytes.subarray(permit)));
    });
  }

  #zeroes(length: bigint): Uint8Array {
    if (length > WRITE_PERMIT) this.#lifetime.use(() => fail("invalid"));
    return new Uint8Array(Number(length));
  }

  #splice(length: bigint, read: (most: bigint) => Uint8Array): bigint {
    const permit = this.#permit();
    const pass = (bytes: Uint8Array) => andThen(this.#write(bytes), () => bytes);
    return lengthOf(andThen(read(length < permit ? length : permit), pass));
  }
}

function unlessAtEnd(bytes: Uint8Array | undefined): Uint8Array {
  if (!bytes) throw CLOSED;
  return bytes;
}

function lengthOf(bytes: Eventual<Uint8Array>): bigint {
  return andThen(bytes, ({ length }) => BigInt(length)) as bigint;
}
