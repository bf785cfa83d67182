// The standard streams that one call of poll_oneoff is watching.

import { HUNG_UP, NOT_READY } from "../../../assembly/abi/core.js";
import { STDIN } from "../../../assembly/abi/streams.js";
import type { Result } from "../../core/calls.js";
import type { Guest } from "../guest/guest.js";
import { catchingStreamErrors, descriptorOf } from "./stdio.js";

/** Only one stream can be waited for at a time, so the others are checked after this many milliseconds. */
const TURN = 5;

interface Watch {
  /** Waits for up to `timeout` milliseconds. */
  poll(timeout: number): Result;
  /** A count of bytes, an error, HUNG_UP or NOT_READY. */
  state: Result;
}

export class StreamWatch {
  readonly #guest: Guest;
  /** Looking at a host descriptor is slow, so all subscriptions to one stream and direction share a watch. */
  readonly #watches = new Map<string, Watch>();

  /** Whether room for output is among the things watched. */
  forOutput = false;

  constructor(guest: Guest) {
    this.#guest = guest;
  }

  /** Whether the last look found a stream that was not ready. */
  get pending(): boolean {
    return [...this.#watches.values()].some(({ state }) => state === NOT_READY);
  }

  /** Returns a function that gives the stream's state as of the last look. */
  add(stream: number, writing: boolean): () => Result {
    const key = `${stream} ${writing}`;
    const watch = this.#watches.get(key) ?? { poll: this.#poller(stream, writing), state: NOT_READY };
    this.#watches.set(key, watch);
    this.forOutput ||= writing;
    return () => watch.state;
  }

  /** Looks at every stream, after waiting for up to `timeout` milliseconds for one to become ready. */
  look(timeout: number): void {
    const watches = [...this.#watches.values()];
    if (watches.length > 1) timeout = Math.min(timeout, TURN);
    for (const [index, watch] of watches.entries()) {
      watch.state = catchingStreamErrors(() => watch.poll(index === 0 ? timeout : 0));
    }
  }

  #poller(stream: number, writing: boolean): Watch["poll"] {
    const descriptor = descriptorOf(this.#guest, stream);
    if (descriptor) return (timeout) => descriptor.poll(writing, timeout);
    if (stream !== STDIN) return () => 0;
    return (timeout) => (this.#guest.stdin.available(timeout) ?? NOT_READY) || HUNG_UP;
  }
}
