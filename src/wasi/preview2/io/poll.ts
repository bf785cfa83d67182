import { monotonicNs, sleep } from "../../../io/clocks.js";
import { trap } from "../errors.js";

/** Something to wait for. At most one of its optional members says how. */
export interface Watch {
  ready(): boolean;
  /** On the monotonic clock, when it becomes ready. */
  deadline?: bigint;
  /** Blocks until it is ready, but no longer than this. */
  wait?(milliseconds: number): void;
  /** It can never become ready. From now on it must say that it is, and fail what is tried. */
  abandon?(): void;
}

/** What another shim's pollables have in common with ours. */
export type AnyPollable = Pick<Pollable, "ready" | "block">;

/** How often another shim's pollables are asked, when they share a `poll` with ours. */
const NAP_MS = 1;

export class Pollable {
  readonly #watch: Watch;

  /** @internal */
  constructor(watch: Watch) {
    this.#watch = watch;
  }

  /** The indices of those that are ready, once there are any. */
  static poll(pollables: AnyPollable[]): Uint32Array {
    if (pollables.length === 0) trap("poll was given nothing to wait for");
    const watches = pollables.map((pollable) =>
      #watch in pollable ? (pollable as Pollable).#watch : napping(pollable),
    );
    return Uint32Array.from(waitForAny(watches));
  }

  ready(): boolean {
    return this.#watch.ready();
  }

  block(): void {
    waitForAny([this.#watch]);
  }
}

function napping(pollable: AnyPollable): Watch {
  return {
    ready: () => pollable.ready(),
    get deadline() {
      return monotonicNs() + BigInt(NAP_MS * 1e6);
    },
  };
}

function waitForAny(watches: Watch[]): number[] {
  for (;;) {
    const ready = watches.flatMap((watch, index) => (watch.ready() ? index : []));
    if (ready.length > 0) return ready;
    const milliseconds = watches.reduce(
      (least, { deadline }) => Math.min(least, millisecondsUntil(deadline)),
      Infinity,
    );
    const waiter = watches.find((watch) => watch.wait);
    if (waiter) waiter.wait!(milliseconds);
    else if (milliseconds < Infinity) sleep(milliseconds);
    else for (const watch of watches) watch.abandon!();
  }
}

function millisecondsUntil(deadline: bigint | undefined): number {
  return deadline === undefined ? Infinity : Math.max(Number(deadline - monotonicNs()) / 1e6, 0);
}
