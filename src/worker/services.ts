// What the parent does for the guest's threads: its standard streams and its hooks. The parent must never block, so each
// stream is tried without waiting, and tried again until it is ready.

import { NOT_READY } from "../../assembly/abi/core.js";
import { type ErrnoName, messageOf } from "../base/errors.js";
import type { Eventual } from "../base/promises.js";
import type { HookEvent, HookName } from "../core/supervision.js";
import type { HostDescriptor } from "../io/descriptor.js";
import type { Sink, Source } from "../io/streams.js";
import { Waiter, type Waking, within } from "../io/waiting.js";
import type { Guest } from "../wasi/guest/guest.js";
import type { RunOptions } from "./options.js";
import type { StreamFacts } from "./protocol.js";

/** The methods of a `HostDescriptor` that never wait and move no bytes out of the stream. */
export type PlainMethod =
  "pwrite" | "seek" | "stat" | "truncate" | "sync" | "setTimes" | "flags" | "setAppending" | "close";

export class Services {
  readonly #guest: Guest;
  readonly #options: RunOptions;
  readonly #ends: (Source | Sink)[];
  readonly #waiter = new Waiter();
  #stopped = false;

  constructor(guest: Guest, options: RunOptions) {
    this.#guest = guest;
    this.#options = options;
    this.#ends = [guest.stdin.source, guest.stdout, guest.stderr];
  }

  get facts(): StreamFacts[] {
    return this.#ends.map(({ terminal, descriptor }) => {
      if (!descriptor) return { terminal };
      const { type, seekable, startsNonblocking } = descriptor;
      return { terminal, descriptor: { type, seekable, startsNonblocking } };
    });
  }

  /** Ends every wait, so that no input is taken for a guest that has ended. */
  stop(): void {
    this.#stopped = true;
    this.#waiter.wakeAll();
  }

  pull(size: number, timeout: number): Eventual<Uint8Array | undefined> {
    return this.#within(timeout, () => this.#guest.stdin.read(size, 0), this.#guest.stdin.waking);
  }

  peek(timeout: number): Eventual<number | undefined> {
    return this.#within(timeout, () => this.#guest.stdin.available(0), this.#guest.stdin.waking);
  }

  push(stream: number, bytes: Uint8Array): Eventual<void> {
    const sink = this.#ends[stream] as Sink;
    sink.push(bytes);
    if (sink.full?.()) return sink.drained!();
  }

  async read(stream: number, size: number, timeout: number): Promise<Uint8Array | undefined> {
    const buffer = new Uint8Array(size);
    const count = await this.#within(timeout, () => this.#descriptor(stream).read(buffer, 0));
    return count === undefined ? undefined : buffer.subarray(0, count);
  }

  pread(stream: number, size: number, offset: bigint): Uint8Array {
    const buffer = new Uint8Array(size);
    return buffer.subarray(0, this.#descriptor(stream).pread(buffer, offset));
  }

  /** Waits for room, and writes as much as fits. The Worker calls again for the rest. */
  write(stream: number, bytes: Uint8Array, timeout: number): Eventual<number | undefined> {
    return this.#within(timeout, () => this.#descriptor(stream).write(bytes, 0));
  }

  async poll(stream: number, writing: boolean, timeout: number): Promise<number> {
    const look = (): number | undefined => {
      const state = this.#descriptor(stream).poll(writing, 0);
      return state === NOT_READY ? undefined : state;
    };
    return (await this.#within(timeout, look)) ?? NOT_READY;
  }

  plain(stream: number, method: PlainMethod, args: unknown[]): unknown {
    return Reflect.apply(this.#descriptor(stream)[method], this.#descriptor(stream), args);
  }

  trace(line: string): void {
    this.#options.trace!(line);
  }

  /** Gives the hook's answer if that is a string, or else what the hook threw. */
  async consult(name: HookName, event: HookEvent): Promise<{ answer?: ErrnoName; thrown?: string }> {
    try {
      const answer = await this.#options[name]!(event as never);
      return { answer: typeof answer === "string" ? answer : undefined };
    } catch (error) {
      return { thrown: messageOf(error) };
    }
  }

  #descriptor(stream: number): HostDescriptor {
    return this.#ends[stream].descriptor!;
  }

  #within<T>(timeout: number, look: () => T | undefined, waking: Waking = { isPolled: true }): Eventual<T | undefined> {
    const attempt = within(timeout, look, waking);
    return this.#waiter.retry(() => (this.#stopped ? undefined : attempt()));
  }
}
