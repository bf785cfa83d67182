// A guest's standard streams. Bytes pass unchanged.

import { platform } from "#platform";
import { checkInteger, invalidType, isBytes } from "../base/arguments.js";
import { HostDescriptor, descriptorSink, descriptorSource } from "./descriptor.js";
import { type SharedInput, sharedSource } from "./shared-input.js";
import { type Sink, type Source, bytesSource, toBytes } from "./source-sink.js";
import type { Waking } from "./waiting.js";
import { readableSource, writableSink } from "./web-streams.js";

export { type Sink, type Source, StreamError, toBytes } from "./source-sink.js";

/**
 * A host descriptor, all of the input, or a function that is asked for about `size` bytes and may block. If the
 * function returns more, the rest is kept for later reads. If it returns nothing, the input has ended. A `ReadableStream`
 * needs `startAsync`.
 */
export type InputOption =
  | number
  | Uint8Array
  | string
  | ReadableStream<Uint8Array | string>
  | SharedInput
  | ((size: number) => Uint8Array | string | null | undefined);

/** A host descriptor, or a function or stream that gets a copy of each write. */
export type OutputOption = number | WritableStream<Uint8Array> | ((bytes: Uint8Array) => void);

/** The most that one read or write moves, as through a pipe. It bounds what a guest can make the host allocate. */
export const LARGEST_READ = 65_536;
export const LARGEST_WRITE = 16 * 1024 * 1024;

/**
 * A source, and the bytes pulled from it but not yet read. For most sources, pulling is the only way to see if input is
 * ready.
 */
export class Input {
  readonly source: Source;
  #waiting: Uint8Array | undefined;

  constructor(source: Source) {
    this.source = source;
  }

  /** How to wait for input without blocking, after a read that timed out. */
  get waking(): Waking {
    return { notify: this.source.watch, isPolled: !this.source.watch };
  }

  /** How many bytes a read would get at least, 0 at the end, or undefined if none came within `timeout` milliseconds. */
  available(timeout: number): number | undefined {
    if (this.source.peek) return this.source.peek(timeout);
    return (this.#waiting ??= this.source.pull(LARGEST_READ, timeout))?.length;
  }

  /** Like `Source.pull`, but never more than `size` bytes. */
  read(size: number, timeout: number): Uint8Array | undefined {
    const bytes = this.#waiting ?? this.source.pull(Math.min(size, LARGEST_READ), timeout);
    this.#waiting = bytes && bytes.length > size ? bytes.subarray(size) : undefined;
    return bytes?.subarray(0, size);
  }

  release(): void {
    if (!this.source.release) return;
    this.source.release(this.#waiting);
    this.#waiting = undefined;
  }
}

export function sourceFor(option: InputOption, name: string, terminal = false): Source {
  if (typeof option === "number") return platform.openSource(checkInteger(option, name, 0, 2 ** 31 - 1));
  if (option instanceof HostDescriptor) return descriptorSource(option);
  if (typeof option === "string" || isBytes(option)) return bytesSource(toBytes(option, name));
  if (typeof option === "function")
    return { terminal, pull: (size) => toBytes(option(size) ?? "", `what ${name} returns`) };
  if (typeof option === "object" && "getReader" in option) return readableSource(option, name, terminal);
  if (typeof option === "object" && "sharedInput" in option) return sharedSource(option, name, terminal);
  throw invalidType(name, "a descriptor, bytes, a string, a function or a ReadableStream", option);
}

export function sinkFor(option: OutputOption, name: string, terminal = false): Sink {
  if (typeof option === "number") return platform.openSink(checkInteger(option, name, 0, 2 ** 31 - 1));
  if (option instanceof HostDescriptor) return descriptorSink(option);
  if (typeof option === "function") return { terminal, push: (bytes) => option(platform.wrapBytes(bytes)) };
  if (typeof option.getWriter === "function") return writableSink(option, terminal);
  throw invalidType(name, "a descriptor, a function or a WritableStream", option);
}
