import { dispose } from "../../../base/dispose.js";
import type { Eventual } from "../../../base/promises.js";
import { monotonicNs } from "../../../io/clocks.js";
import type { Watch } from "../../component/channels.js";
import { trap } from "../../component/errors.js";
import type { Host } from "../../component/host.js";
import { SUSPENDING_CALL_WORK } from "../../component/pace.js";
import { blockUntilAny, readyAmong } from "../../component/waiter.js";

/** What another shim's pollables have in common with ours. */
export type AnyPollable = Pick<Pollable, "ready" | "block">;

/** How often another shim's pollables are checked, when they share a `poll` with ours. */
const NAP_NS = 1_000_000n;

export class Pollable {
  /** @internal */
  static readonly witName = "pollable";
  readonly #host: Host;
  readonly #watch: Watch;
  readonly #refund: () => void;

  /** @internal */
  constructor(host: Host, watch: Watch) {
    this.#refund = host.budget.claimResource();
    this.#host = host;
    this.#watch = watch;
  }

  /** @internal Gives the indices of the pollables that are ready, once there are any. */
  static poll(host: Host, pollables: AnyPollable[]): Uint32Array {
    if (pollables.length === 0) trap("poll was given nothing to wait for");
    const watches = pollables.map((pollable) =>
      #watch in pollable ? (pollable as Pollable).#watch : napping(pollable),
    );
    return whenAnyReady(host, watches, (ready) => Uint32Array.from(ready));
  }

  ready(): boolean {
    return this.#watch.ready();
  }

  block(): void {
    return whenAnyReady(this.#host, [this.#watch], () => {});
  }

  [dispose](): void {
    this.#refund();
  }
}

/**
 * Waits until some of `watches` are ready, and returns `proceed(indices)`. Under `startAsync` the result may be a
 * promise, on which jco suspends the guest. The return type hides that, to match jco's types for a build without JSPI.
 */
export function whenAnyReady<T>(host: Host, watches: Watch[], proceed: (ready: number[]) => Eventual<T>): T {
  if (!host.suspends) return proceed(blockUntilAny(host.guest, watches)) as T;
  host.pace.add(SUSPENDING_CALL_WORK);
  const { pause } = host.pace;
  const ready = pause ? [] : readyAmong(watches);
  if (ready.length > 0) return proceed(ready) as T;
  return Promise.resolve(pause)
    .then(() => host.waiter.untilAny(watches))
    .then(proceed) as T;
}

function napping(pollable: AnyPollable): Watch {
  return {
    ready: () => pollable.ready(),
    get deadline() {
      return monotonicNs() + NAP_NS;
    },
  };
}
