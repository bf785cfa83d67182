// A descriptor of the host that serves as a standard stream. Only Node has these: node/descriptor.ts implements them.

import { HUNG_UP, NOT_READY } from "../../assembly/abi/core.js";
import type { Sink, Source } from "./source-sink.js";

export interface DescriptorStat {
  dev: bigint;
  ino: bigint;
  nlink: bigint;
  size: bigint;
  atimeNs: bigint;
  mtimeNs: bigint;
  ctimeNs: bigint;
}

export type NewTime = bigint | "now" | "omit";

/**
 * Each method is the system call of the same name, with Linux's constants, and throws a `StreamError` if it fails. A
 * `timeout` is in milliseconds. It stands in for O_NONBLOCK, which must never be left set on the caller's descriptor.
 */
export abstract class HostDescriptor {
  /** One of the S_IF values, or 0 if the descriptor is not open or has no type. */
  abstract readonly type: number;
  abstract readonly terminal: boolean;
  abstract readonly seekable: boolean;
  /** Whether the guest begins with O_NONBLOCK set. */
  abstract readonly startsNonblocking: boolean;

  /** Returns the number of bytes read, or undefined if the timeout passed first. */
  abstract read(buffer: Uint8Array, timeout: number): number | undefined;
  /**
   * Writes until all is written, the timeout passes or an error occurs. Returns the count, or undefined if the timeout
   * passed before any byte was written. Throws only if no byte was written.
   */
  abstract write(bytes: Uint8Array, timeout: number): number | undefined;
  abstract pread(buffer: Uint8Array, offset: bigint): number;
  abstract pwrite(bytes: Uint8Array, offset: bigint): number;
  /** Moves no bytes. Returns a number of bytes that could move now, NOT_READY, HUNG_UP or a negated errno. */
  abstract poll(writing: boolean, timeout: number): number;
  abstract seek(offset: bigint, whence: number): bigint;
  abstract stat(): DescriptorStat;
  abstract truncate(size: bigint): void;
  abstract sync(dataOnly: boolean): void;
  abstract setTimes(atime: NewTime, mtime: NewTime): void;
  /** The O_ flags, as F_GETFL gives them, or undefined if the host cannot tell. */
  abstract flags(): number | undefined;
  abstract setAppending(appending: boolean): void;

  /** The guest has closed its last descriptor for this stream. */
  abstract close(): void;
  /** The guest has stopped running, so the caller may use or close the descriptor now. */
  abstract release(): void;
}

export function descriptorSource(descriptor: HostDescriptor): Source {
  return {
    descriptor,
    get terminal() {
      return descriptor.terminal;
    },
    pull(size, timeout) {
      const buffer = new Uint8Array(size);
      const count = descriptor.read(buffer, timeout);
      return count === undefined ? undefined : buffer.subarray(0, count);
    },
    peek(timeout) {
      const state = descriptor.poll(false, timeout);
      if (state === NOT_READY) return undefined;
      // A failure counts as a byte, so that the read which follows reports it.
      return state === HUNG_UP ? 0 : state < 0 ? 1 : state;
    },
    release: () => descriptor.release(),
  };
}

export function descriptorSink(descriptor: HostDescriptor): Sink {
  return {
    descriptor,
    get terminal() {
      return descriptor.terminal;
    },
    push(bytes) {
      for (let done = 0; done < bytes.length;) done += descriptor.write(done ? bytes.subarray(done) : bytes, Infinity)!;
    },
    flush: () => descriptor.release(),
  };
}
