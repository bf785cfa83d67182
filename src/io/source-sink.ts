// What every kind of standard stream implements: a source for input, and a sink for output.

import { checkBytes } from "../base/arguments.js";

export interface Source {
  readonly terminal: boolean;
  /** Waits up to `timeout` milliseconds, and returns nothing if they pass. No bytes is the end of the input. */
  pull(size: number, timeout: number): Uint8Array | undefined;
  /** After a pull that gave nothing: calls `wake` once there is something. A source without this has to be polled. */
  watch?(wake: () => void): void;
  /** The guest has ended, and did not read `unread` of what it pulled. */
  release?(unread?: Uint8Array): void;
}

export interface Sink {
  readonly terminal: boolean;
  /** Takes all of `bytes`, and may keep them. */
  push(bytes: Uint8Array): void;
  flush?(): void;
  /** Whether a guest that is able to should wait for `drained` before it writes more. */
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
