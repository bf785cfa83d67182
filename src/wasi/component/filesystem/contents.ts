// Reads and writes a file's bytes, for WASI 0.2's `read` and for the streams of both versions.

import { NOT_READY, PAGE_SIZE } from "../../../../assembly/abi/core.js";
import { S_IFCHR, S_IFDIR, S_IFIFO, S_IFREG } from "../../../../assembly/abi/linux.js";
import { andThen, type Eventual } from "../../../base/promises.js";
import { LARGEST_READ, LARGEST_WRITE } from "../../../io/streams.js";
import { streamBehind } from "../../guest/devices.js";
import { NO_BYTES, type Reader, WRITE_PERMIT, type Writer } from "../channels.js";
import { check, fail } from "../errors.js";
import type { Host } from "../host.js";
import { inputReader, sinkWriter } from "../stdio.js";
import { type CommonDescriptor, isReadable } from "./descriptor.js";
import type { OpenFile } from "./open-file.js";

type BytesRead = [bytes: Uint8Array, atEnd: boolean];

/** A huge `length` allocates no more than the file can fill. */
export function readBytes(file: OpenFile, length: bigint, offset: bigint): Eventual<BytesRead> {
  return andThen(length > PAGE_SIZE ? file.call(() => roomFor(file, offset)) : PAGE_SIZE, (room) => {
    // A try that stops may have filled a part already.
    const buffer = new Uint8Array(Math.min(Number(length), room));
    return file.call(() => readInto(buffer, file, offset));
  });
}

function readInto(buffer: Uint8Array, file: OpenFile, offset?: bigint): BytesRead {
  const count = check(file.task.read(file.fd, buffer, offset));
  return count < buffer.length ? [buffer.slice(0, count), true] : [buffer, false];
}

/** Allows a page more than the file has left, so that a short read shows that the end was reached. */
function roomFor(file: OpenFile, offset: bigint): number {
  if (file.type !== S_IFREG) return LARGEST_READ;
  return Math.min(Math.max(file.stat().size - Number(offset), 0) + PAGE_SIZE, LARGEST_WRITE);
}

export function readerOf({ host, file, flags }: CommonDescriptor, offset: bigint): Reader {
  if (file.type === S_IFDIR) fail("is-directory");
  if (!isReadable(flags)) fail("bad-descriptor");
  const stream = standardStreamOf(file);
  if (stream) return stream === "stdin" ? inputReader(host) : fail("bad-descriptor");
  return file.type === S_IFIFO ? new PipeEnd(file, false) : new Cursor(host, file, offset);
}

/** Without an offset, the writer appends. `mayWait` is as for `sinkWriter`. */
export function writerOf(
  { host, file, flags }: CommonDescriptor,
  offset: bigint | undefined,
  mayWait: () => boolean,
): Writer {
  if (!flags.write) fail("bad-descriptor");
  const stream = standardStreamOf(file);
  if (stream) return stream === "stdin" ? fail("bad-descriptor") : sinkWriter(host, host.guest[stream], mayWait);
  return file.type === S_IFIFO ? new PipeEnd(file, true) : new Cursor(host, file, offset);
}

/** /dev/stdin, /dev/stdout and /dev/stderr lead to the guest's own streams, which the core cannot read or write. */
export function standardStreamOf(file: OpenFile): "stdin" | "stdout" | "stderr" | undefined {
  return file.type === S_IFCHR ? streamBehind(file.stat()) : undefined;
}

/** As much of `bytes` as one call of the core may write. If the guest's time is up, this ends it instead. */
export function firstPiece({ guest }: Host, bytes: Uint8Array): Uint8Array {
  const isTimed = guest.description.deadline?.check() !== undefined;
  return isTimed ? bytes.subarray(0, LARGEST_WRITE) : bytes;
}

/** After a short write this tries the rest, so that the core reports why the write stopped. */
function writeAll(
  file: OpenFile,
  bytes: Uint8Array,
  write: (rest: Uint8Array) => number,
  isRest = false,
): Eventual<void> {
  for (; bytes.length > 0; isRest = true) {
    const count = file.call(() => write(bytes) || fail("io"), isRest);
    if (count instanceof Promise) {
      // They may be in the guest's memory, which its other tasks can change or grow before the next try.
      bytes = new Uint8Array(bytes);
      return count.then((done) => writeAll(file, bytes.subarray(done), write, true));
    }
    if (count === bytes.length) return;
    bytes = bytes.subarray(count);
  }
}

class Cursor implements Reader, Writer {
  readonly isFile = true;
  readonly #file: OpenFile;
  readonly #host: Host;
  #offset: bigint | undefined;

  constructor(host: Host, file: OpenFile, offset: bigint | undefined) {
    this.#host = host;
    this.#file = file.hold();
    this.#offset = offset;
  }

  read(length: bigint): Eventual<Uint8Array | undefined> {
    return andThen(readBytes(this.#file, length, this.#offset!), ([bytes]) => {
      this.#offset! += BigInt(bytes.length);
      return bytes.length || !length ? bytes : undefined;
    });
  }

  permit(): number {
    return WRITE_PERMIT;
  }

  write(bytes: Uint8Array): Eventual<void> {
    return writeAll(this.#file, bytes, (rest) => {
      const { task, fd } = this.#file;
      if (this.#offset === undefined) return check(task.append(fd, firstPiece(this.#host, rest)));
      const count = check(task.write(fd, firstPiece(this.#host, rest), this.#offset));
      this.#offset += BigInt(count);
      return count;
    });
  }

  ready(): boolean {
    return true;
  }

  release(): Eventual<void> {
    return this.#file.release();
  }
}

/** One end of a FIFO. A wait that nobody could end is abandoned, and the call then fails with `deadlock`. */
class PipeEnd implements Reader, Writer {
  readonly #file: OpenFile;
  readonly #writing: boolean;
  #abandoned = false;

  constructor(file: OpenFile, writing: boolean) {
    this.#file = file.hold();
    this.#writing = writing;
  }

  read(length: bigint, blocking: boolean): Uint8Array | undefined {
    if (blocking) return this.#read(length);
    // Otherwise another thread could empty the FIFO between the two calls, and the read would block.
    return this.#file.task.core.atomically("read", () => (this.ready() ? this.#read(length) : NO_BYTES));
  }

  permit(): number {
    const room = this.#readiness();
    if (room === NOT_READY) return this.#abandoned ? fail("deadlock") : 0;
    return room < 0 ? fail("pipe") : room;
  }

  write(bytes: Uint8Array): Eventual<void> {
    return writeAll(this.#file, bytes, (rest) => check(this.#file.task.write(this.#file.fd, rest)));
  }

  ready(): boolean {
    return this.#abandoned || this.#file.closed || this.#readiness() !== NOT_READY;
  }

  abandon(): void {
    this.#abandoned = true;
  }

  release(): Eventual<void> {
    return this.#file.release();
  }

  #read(length: bigint): Uint8Array | undefined {
    const [bytes] = readInto(new Uint8Array(Math.min(Number(length), LARGEST_READ)), this.#file);
    return bytes.length || !length ? bytes : undefined;
  }

  #readiness(): number {
    return this.#file.enter().readiness(this.#file.fd, this.#writing);
  }
}
