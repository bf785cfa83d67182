// wasi:io's streams. What stands behind one throws an `ErrorCode` when it fails, and that closes the stream.

import { dispose } from "../../../base/dispose.js";
import { type ErrorCode, errnosBehind, fail } from "../errors.js";
import { Pollable, type Watch } from "./poll.js";

interface Channel extends Watch {
  release?(): void;
}

export interface Reader extends Channel {
  /** Returns nothing at the end. Unless `blocking`, no bytes means none yet. */
  read(length: bigint, blocking: boolean): Uint8Array | undefined;
}

export interface Writer extends Channel {
  /** How many bytes it would take now. */
  permit(): number;
  /** Takes all of `bytes`, and has nothing left to flush. */
  write(bytes: Uint8Array): void;
}

/** The most that `check-write` allows, and so the most zeroes that one call can ask for. */
export const WRITE_PERMIT = 1024 * 1024;
export const NO_BYTES: Uint8Array = new Uint8Array();

const CLOSED = Object.freeze({ tag: "closed" });

/** wasi:io's `error`. */
export class IoError {
  readonly #code: ErrorCode;

  /** @internal */
  constructor(code: ErrorCode) {
    this.#code = code;
  }

  /** `error` may come from another shim. */
  static codeOf(error: object): ErrorCode | undefined {
    return #code in error ? error.#code : undefined;
  }

  toDebugString(): string {
    return this.#code;
  }
}

/** What the two kinds of stream have in common. */
class Lifetime<C extends Channel> {
  readonly #channel: C;
  #closed = false;

  constructor(channel: C) {
    this.#channel = channel;
  }

  use<T>(operation: (channel: C) => T): T {
    if (this.#closed) throw CLOSED;
    try {
      return operation(this.#channel);
    } catch (error) {
      if (errnosBehind(error).length === 0) throw error;
      this.#closed = true;
      throw { tag: "last-operation-failed", val: new IoError(error as ErrorCode) };
    }
  }

  subscribe(): Pollable {
    const channel = this.#channel;
    return new Pollable({
      ready: () => this.#closed || channel.ready(),
      wait: channel.wait?.bind(channel),
      abandon: channel.abandon?.bind(channel),
    });
  }

  end(): void {
    this.#closed = true;
    this.#channel.release?.();
  }
}

export class InputStream {
  readonly #lifetime: Lifetime<Reader>;

  /** @internal */
  constructor(reader: Reader) {
    this.#lifetime = new Lifetime(reader);
  }

  read(length: bigint): Uint8Array {
    return this.#read(length, false);
  }

  blockingRead(length: bigint): Uint8Array {
    return this.#read(length, true);
  }

  skip(length: bigint): bigint {
    return BigInt(this.#read(length, false).length);
  }

  blockingSkip(length: bigint): bigint {
    return BigInt(this.#read(length, true).length);
  }

  subscribe(): Pollable {
    return this.#lifetime.subscribe();
  }

  [dispose](): void {
    this.#lifetime.end();
  }

  /** The end is not final: a file may grow, and a terminal goes on after Ctrl-D. */
  #read(length: bigint, blocking: boolean): Uint8Array {
    const bytes = this.#lifetime.use((reader) => reader.read(length, blocking));
    if (!bytes) throw CLOSED;
    return bytes;
  }
}

/** A source to splice from, which may be another shim's. */
type Source = Pick<InputStream, "read" | "blockingRead">;

export class OutputStream {
  readonly #lifetime: Lifetime<Writer>;

  /** @internal */
  constructor(writer: Writer) {
    this.#lifetime = new Lifetime(writer);
  }

  checkWrite(): bigint {
    return this.#permit();
  }

  write(contents: Uint8Array): void {
    this.#write(contents);
  }

  blockingWriteAndFlush(contents: Uint8Array): void {
    this.#write(contents);
  }

  flush(): void {
    this.#write(NO_BYTES);
  }

  blockingFlush(): void {
    this.#write(NO_BYTES);
  }

  writeZeroes(length: bigint): void {
    this.#writeZeroes(length);
  }

  blockingWriteZeroesAndFlush(length: bigint): void {
    this.#writeZeroes(length);
  }

  splice(source: Source, length: bigint): bigint {
    return this.#splice(length, (most) => source.read(most));
  }

  blockingSplice(source: Source, length: bigint): bigint {
    if (!this.#permit()) this.#lifetime.subscribe().block();
    return this.#splice(length, (most) => source.blockingRead(most));
  }

  subscribe(): Pollable {
    return this.#lifetime.subscribe();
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

  #writeZeroes(length: bigint): void {
    if (length > WRITE_PERMIT) this.#lifetime.use(() => fail("invalid"));
    this.#write(new Uint8Array(Number(length)));
  }

  #splice(length: bigint, read: (most: bigint) => Uint8Array): bigint {
    const permit = this.#permit();
    const bytes = read(length < permit ? length : permit);
    this.#write(bytes);
    return BigInt(bytes.length);
  }
}
