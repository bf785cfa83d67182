// A file's bytes, for `read` and for streams.

import { NOT_READY, PAGE_SIZE } from "../../../../assembly/abi/core.js";
import { SEEK_END, S_IFIFO, S_IFREG } from "../../../../assembly/abi/linux.js";
import { LARGEST_READ, LARGEST_WRITE } from "../../../io/streams.js";
import { check, fail } from "../errors.js";
import type { Watch } from "../io/poll.js";
import { NO_BYTES, type Reader, WRITE_PERMIT, type Writer } from "../io/streams.js";
import type { OpenFile } from "./open-file.js";

/** At `offset`, or else at the file's position. The guest's `length` alone never decides how much is allocated. */
export function readBytes(file: OpenFile, length: bigint, offset?: bigint): [bytes: Uint8Array, atEnd: boolean] {
  const buffer = new Uint8Array(length > PAGE_SIZE ? Math.min(Number(length), roomFor(file, offset)) : Number(length));
  const count = check(file.task.read(file.fd, buffer, offset));
  return count < buffer.length ? [buffer.slice(0, count), true] : [buffer, false];
}

/** A page more than is left, so that the read meets the end. */
function roomFor(file: OpenFile, offset = 0n): number {
  if (file.type !== S_IFREG) return LARGEST_READ;
  return Math.min(Math.max(file.stat().size - Number(offset), 0) + PAGE_SIZE, LARGEST_WRITE);
}

export function readerOf(file: OpenFile, offset: bigint): Reader {
  return file.type === S_IFIFO ? new PipeEnd(file, false) : new Cursor(file, offset);
}

/** Without an offset, it appends. */
export function writerOf(file: OpenFile, offset?: bigint): Writer {
  return file.type === S_IFIFO ? new PipeEnd(file, true) : new Cursor(file, offset);
}

/** A write that stops short is made again, which gives the reason. */
function writeAll(bytes: Uint8Array, write: (rest: Uint8Array) => number): void {
  for (let done = 0; done < bytes.length;) done += write(done ? bytes.subarray(done) : bytes) || fail("io");
}

class Cursor implements Reader, Writer {
  readonly #file: OpenFile;
  #offset: bigint | undefined;

  constructor(file: OpenFile, offset: bigint | undefined) {
    this.#file = file.hold();
    this.#offset = offset;
  }

  read(length: bigint): Uint8Array | undefined {
    const [bytes] = readBytes(this.#file, length, this.#offset);
    this.#offset! += BigInt(bytes.length);
    return bytes.length || !length ? bytes : undefined;
  }

  permit(): number {
    return WRITE_PERMIT;
  }

  write(bytes: Uint8Array): void {
    const { task, fd } = this.#file;
    if (this.#offset === undefined) check(Number(task.enter().lseek(fd, 0n, SEEK_END)));
    writeAll(bytes, (rest) => {
      const count = check(task.write(fd, rest, this.#offset));
      if (this.#offset !== undefined) this.#offset += BigInt(count);
      return count;
    });
  }

  ready(): boolean {
    return true;
  }

  release(): void {
    this.#file.release();
  }
}

/** Nobody can reach a FIFO's other end while the guest waits, so a wait that only it could end fails with `deadlock`. */
class PipeEnd implements Reader, Writer, Watch {
  readonly #file: OpenFile;
  readonly #writing: boolean;
  #abandoned = false;

  constructor(file: OpenFile, writing: boolean) {
    this.#file = file.hold();
    this.#writing = writing;
  }

  read(length: bigint, blocking: boolean): Uint8Array | undefined {
    if (!blocking && !this.ready()) return NO_BYTES;
    const [bytes] = readBytes(this.#file, length);
    return bytes.length || !length ? bytes : undefined;
  }

  permit(): number {
    const room = this.#readiness();
    if (room === NOT_READY) return this.#abandoned ? fail("deadlock") : 0;
    return room < 0 ? fail("pipe") : room;
  }

  write(bytes: Uint8Array): void {
    writeAll(bytes, (rest) => check(this.#file.task.write(this.#file.fd, rest)));
  }

  ready(): boolean {
    return this.#abandoned || this.#file.closed || this.#readiness() !== NOT_READY;
  }

  abandon(): void {
    this.#abandoned = true;
  }

  release(): void {
    this.#file.release();
  }

  #readiness(): number {
    return this.#file.enter().readiness(this.#file.fd, this.#writing);
  }
}
