// Stand-ins for the guest's streams and hooks, which stay with the parent. All of the guest's threads then share one
// position in each stream, and none ever blocks in a system call, where it could not be terminated.

import type { HookEvent, HookName } from "../../core/supervision.js";
import {
  type DescriptorStat,
  HostDescriptor,
  type NewTime,
  descriptorSink,
  descriptorSource,
} from "../../io/descriptor.js";
import { LARGEST_READ, type Sink, type Source, StreamError } from "../../io/streams.js";
import type { Joining } from "../../wasi/guest/joining.js";
import type { GuestOptions } from "../../wasi/guest/options.js";
import type { Setup, StreamFacts } from "../protocol.js";
import type { PlainMethod } from "../services.js";
import type { Parent } from "./parent.js";

/** What a pipe holds. A larger write to one is sent in pieces of this size, so that no byte is copied many times. */
const PIPE_CAPACITY = 65_536;

export function remoteStreams(parent: Parent, facts: StreamFacts[]): Pick<Joining, "stdin" | "stdout" | "stderr"> {
  const descriptorOf = (stream: number): HostDescriptor | undefined =>
    facts[stream].descriptor && new RemoteDescriptor(parent, stream, facts[stream]);

  function source(): Source {
    const descriptor = descriptorOf(0);
    if (descriptor) return descriptorSource(descriptor);
    return {
      terminal: facts[0].terminal,
      pull: (size, timeout) => parent.call("pull", Math.min(size, LARGEST_READ), timeout),
      peek: (timeout) => parent.call("peek", timeout),
    };
  }

  function sink(stream: number): Sink {
    const descriptor = descriptorOf(stream);
    if (descriptor) return descriptorSink(descriptor);
    return { terminal: facts[stream].terminal, push: (bytes) => parent.call("push", stream, bytes.slice()) };
  }

  return { stdin: source(), stdout: sink(1), stderr: sink(2) };
}

export function remoteHooks(parent: Parent, { hooks, traced }: Setup): Pick<GuestOptions, HookName | "trace"> {
  const remoteHook = (name: HookName) => (event: HookEvent) => {
    const { answer, thrown } = parent.call("consult", name, event);
    if (thrown !== undefined) throw new Error(thrown);
    return answer;
  };
  return {
    ...Object.fromEntries(hooks.map((name) => [name, remoteHook(name)])),
    trace: traced ? (line) => parent.call("trace", line) : undefined,
  };
}

/** Bytes are copied before they are sent, since cloning a view would clone all of the guest's memory. */
class RemoteDescriptor extends HostDescriptor {
  readonly type: number;
  readonly terminal: boolean;
  readonly seekable: boolean;
  readonly startsNonblocking: boolean;
  readonly #parent: Parent;
  readonly #stream: number;

  constructor(parent: Parent, stream: number, { terminal, descriptor }: StreamFacts) {
    super();
    ({ type: this.type, seekable: this.seekable, startsNonblocking: this.startsNonblocking } = descriptor!);
    this.terminal = terminal;
    this.#parent = parent;
    this.#stream = stream;
  }

  read(buffer: Uint8Array, timeout: number): number | undefined {
    return this.#fill(buffer, (size) => this.#parent.call("read", this.#stream, size, timeout));
  }

  pread(buffer: Uint8Array, offset: bigint): number {
    return this.#fill(buffer, (size, done) => this.#parent.call("pread", this.#stream, size, offset + BigInt(done)))!;
  }

  write(bytes: Uint8Array, timeout: number): number | undefined {
    let done = 0;
    try {
      do {
        const piece = bytes.slice(done, this.seekable ? undefined : done + PIPE_CAPACITY);
        const count = this.#parent.call("write", this.#stream, piece, timeout);
        if (count === undefined) return done || undefined;
        done += count;
      } while (done < bytes.length && !this.seekable);
    } catch (error) {
      if (!done || !(error instanceof StreamError)) throw error;
    }
    return done;
  }

  poll(writing: boolean, timeout: number): number {
    return this.#parent.call("poll", this.#stream, writing, timeout);
  }

  pwrite(bytes: Uint8Array, offset: bigint): number {
    return this.#plain("pwrite", bytes.slice(), offset);
  }

  seek(offset: bigint, whence: number): bigint {
    return this.#plain("seek", offset, whence);
  }

  stat(): DescriptorStat {
    return this.#plain("stat");
  }

  truncate(size: bigint): void {
    this.#plain("truncate", size);
  }

  sync(dataOnly: boolean): void {
    this.#plain("sync", dataOnly);
  }

  setTimes(atime: NewTime, mtime: NewTime): void {
    this.#plain("setTimes", atime, mtime);
  }

  flags(): number | undefined {
    return this.#plain("flags");
  }

  setAppending(appending: boolean): void {
    this.#plain("setAppending", appending);
  }

  close(): void {
    this.#plain("close");
  }

  /** The parent releases the real descriptor when the whole guest has ended. */
  release(): void {}

  #plain<T>(method: PlainMethod, ...args: unknown[]): T {
    return this.#parent.call("plain", this.#stream, method, args) as T;
  }

  /** Each call asks for LARGEST_READ bytes at most. A read of a file must not stop short, so it may take several. */
  #fill(buffer: Uint8Array, next: (size: number, done: number) => Uint8Array | undefined): number | undefined {
    let done = 0;
    for (let full = true; full; full &&= this.seekable && done < buffer.length) {
      const bytes = next(Math.min(buffer.length - done, LARGEST_READ), done);
      if (!bytes) return done || undefined;
      buffer.set(bytes, done);
      done += bytes.length;
      full = bytes.length === LARGEST_READ;
    }
    return done;
  }
}
