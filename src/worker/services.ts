// What the parent does for the guest's threads: its standard streams and its hooks. The parent must never block, so each
// stream is tried without waiting, and tried again until it is ready.

import { NOT_READY } from "../../assembly/abi/core.js";
import { describeThrown } from "../base/errors.js";
import type { RemoveEvent } from "../core/supervision.js";
import type { HostDescriptor } from "../io/descriptor.js";
import type { Sink, Source } from "../io/streams.js";
import type { Guest } from "../wasi/guest/guest.js";
import type { RunOptions } from "./options.js";
import type { StreamFacts } from "./protocol.js";
import type { Reply } from "./replies.js";

/** The methods of a `HostDescriptor` that never wait and move no bytes out of the stream. */
export type PlainMethod =
  "pwrite" | "seek" | "stat" | "truncate" | "sync" | "setTimes" | "flags" | "setAppending" | "close";

/** The longest pause between two tries, in milliseconds. */
const LONGEST_PAUSE = 10;

export class Services {
  readonly #guest: Guest;
  readonly #options: RunOptions;
  readonly #ends: (Source | Sink)[];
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
  }

  async pull(size: number, timeout: number): Promise<Reply> {
    return { bytes: await this.#retry(timeout, () => this.#guest.stdin.read(size, 0), this.#guest.stdin.source.watch) };
  }

  async peek(timeout: number): Promise<Reply> {
    return { value: await this.#retry(timeout, () => this.#guest.stdin.available(0), this.#guest.stdin.source.watch) };
  }

  async push(stream: number, bytes: Uint8Array): Promise<Reply> {
    const sink = this.#ends[stream] as Sink;
    sink.push(bytes);
    if (sink.full?.()) await sink.drained!();
    return {};
  }

  async read(stream: number, size: number, timeout: number): Promise<Reply> {
    const buffer = new Uint8Array(size);
    const count = await this.#retry(timeout, () => this.#descriptor(stream).read(buffer, 0));
    return { bytes: count === undefined ? undefined : buffer.subarray(0, count) };
  }

  pread(stream: number, size: number, offset: bigint): Reply {
    const buffer = new Uint8Array(size);
    return { bytes: buffer.subarray(0, this.#descriptor(stream).pread(buffer, offset)) };
  }

  /** Waits for room, and writes as much as fits. The Worker calls again for the rest. */
  async write(stream: number, bytes: Uint8Array, timeout: number): Promise<Reply> {
    return { value: await this.#retry(timeout, () => this.#descriptor(stream).write(bytes, 0)) };
  }

  async poll(stream: number, writing: boolean, timeout: number): Promise<Reply> {
    const look = (): number | undefined => {
      const state = this.#descriptor(stream).poll(writing, 0);
      return state === NOT_READY ? undefined : state;
    };
    return { value: (await this.#retry(timeout, look)) ?? NOT_READY };
  }

  plain(stream: number, method: PlainMethod, args: unknown[]): Reply {
    return { value: Reflect.apply(this.#descriptor(stream)[method], this.#descriptor(stream), args) };
  }

  trace(line: string): Reply {
    this.#options.trace!(line);
    return {};
  }

  /** The value holds the hook's answer if that is a string, or what the hook threw. */
  async beforeRemove(event: RemoveEvent): Promise<Reply> {
    try {
      const answer = await this.#options.beforeRemove!(event);
      return { value: { answer: typeof answer === "string" ? answer : undefined } };
    } catch (error) {
      return { value: { thrown: error instanceof Error ? error.message : describeThrown(error) } };
    }
  }

  #descriptor(stream: number): HostDescriptor {
    return this.#ends[stream].descriptor!;
  }

  /** Calls `attempt` until it returns something or `timeout` milliseconds pass. `watch` may end a pause early. */
  async #retry<T>(timeout: number, attempt: () => T | undefined, watch?: Source["watch"]): Promise<T | undefined> {
    const deadline = performance.now() + timeout;
    for (let pause = 1; !this.#stopped; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      const result = attempt();
      const left = deadline - performance.now();
      if (result !== undefined || left <= 0) return result;
      await new Promise<void>((wake) => {
        setTimeout(wake, Math.min(pause, left));
        watch?.(wake);
      });
    }
    return undefined;
  }
}
