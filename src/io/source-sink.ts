// What every kind of standard stream implements: a source for input, and a sink for output.

import { checkBytes } from "../base/arguments.js";
import type { HostDescriptor } from "./descriptor.js";

export interface Source {
  /** Set if the stream is a descriptor of the host, which can do more than move bytes. */
  readonly descriptor?: HostDescriptor;
  readonly terminal: boolean;
  /** Waits up to `timeout` milliseconds, and returns undefined if they pass. An empty array is the end of the input. */
  pull(size: number, timeout: number): Uint8Array | undefined;
  /** Like `Input.available`, for a source that can tell without taking any bytes. */
  peek?(timeout: number): number | undefined;
  /** After a pull that timed out: calls `wake` once there is input. A source without this method has to be polled. */
  watch?(wake: () => void): void;
  /** The guest has ended. `unread` was pulled, but the guest never read it. */
  release?(unread?: Uint8Array): void;
}

export interface Sink {
  readonly descriptor?: HostDescriptor;
  readonly terminal: boolean;
  /** Takes all of `bytes`, and may keep them. */
  push(bytes: Uint8Array): void;
  /** The guest has stopped running. */
  flush?(): void;
  /** Whether a guest that can be suspended should wait for `drained` before it writes more. */
  full?(): boolean;
  /** Resolves when all that was pushed has been dealt with. */
  drained?(): Promise<void>;
}

/** A failure that the guest should see as an errno. Anything else that a stream throws unwinds the guest. */
export class StreamError extends Error {
  readonly errno: number;

  constructor(errno: number) {
    super("a standard stream failed");
    this.errno = errno;
  }
}

export function bytesSource(bytes: Uint8Array): Source {
  return {
    terminal: false,
    pull() {
      const all = bytes;
      bytes = new Uint8Array();
      return all;
    },
  };
}

export function toBytes(input: Uint8Array | string, name: string): Uint8Array {
  return typeof input === "string" ? new TextEncoder().encode(input) : checkBytes(input, name);
}
