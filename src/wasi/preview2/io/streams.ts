// wasi:io's streams. When the channel behind a stream fails, the stream reports that once and is closed afterwards.

import { dispose } from "../../../base/dispose.js";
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

  use<T>(operation: (channel: C) => T): T {
    if (this.#closed) throw CLOSED;
    try {
      return operation(this.#channel);
    } catch (error) {
      if (!isErrorCode(error)) throw error;
      this.#closed = true;
      const failure = { tag: "last-operation-failed", val: new IoError(this.host, error) };
      this.host.tracer?.remark(failure, this.host.tracer.reasonFor(error));
      throw failure;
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

  whenReady<T>(proceed: () => T): T {
    return whenAnyReady(this.host, [this.watch()], proceed);
  }

  end(): void {
    this.#closed = true;
    this.#refund();
    releaseOrTrap(this.#channel);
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
    return BigInt(this.#read(length, false).length);
  }

  blockingSkip(length: bigint): bigint {
    return andThen(this.#blockingRead(length), (bytes) => BigInt(bytes.length));
  }

  subscribe(): Pollable {
    return new Pollable(this.#lifetime.host, this.#lifetime.watch());
  }

  [dispose](): void {
    this.#lifetime.end();
  }

  #blockingRead(length: bigint): Uint8Array {
    if (!this.#lifetime.host.suspends || !length) return this.#read(length, true);
    return this.#lifetime.whenReady(() => {
      const bytes = this.#read(length, false);
      // Another reader may have taken the bytes first.
      return bytes.length > 0 ? bytes : this.#blockingRead(length);
    });
  }

  /** Reaching the end does not close the stream for good: a file may grow, and a terminal goes on after Ctrl-D. */
  #read(length: bigint, blocking: boolean): Uint8Array {
    const bytes = this.#lifetime.use((reader) => reader.read(length, blocking));
    if (!bytes) throw CLOSED;
    return bytes;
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
    this.#write(contents);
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
    this.#write(this.#zeroes(length));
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
    this.#lifetime.use((writer) => bytes.length && writer.write(bytes));
  }

  #blockingWrite(bytes: Uint8Array): void {
    if (!this.#lifetime.host.suspends || !bytes.length) return this.#write(bytes);
    return this.#lifetime.whenReady(() => {
      const permit = Number(this.#permit());
      this.#write(bytes.subarray(0, permit));
      return this.#blockingWrite(bytes.subarray(permit));
    });
  }

  #zeroes(length: bigint): Uint8Array {
    if (length > WRITE_PERMIT) this.#lifetime.use(() => fail("invalid"));
    return new Uint8Array(Number(length));
  }

  #splice(length: bigint, read: (most: bigint) => Uint8Array): bigint {
    const permit = this.#permit();
    return andThen(read(length < permit ? length : permit), (bytes) => {
      this.#write(bytes);
      return BigInt(bytes.length);
    });
  }
}

/** Applies `next` to the result of a blocking call, which under `startAsync` may be a promise. */
function andThen<T, U>(result: T, next: (value: T) => U): U {
  return result instanceof Promise ? (result.then(next) as U) : next(result);
}
