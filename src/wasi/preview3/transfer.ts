import { andThen, type Eventual } from "../../base/promises.js";
import type { Watch } from "../component/channels.js";
import { type ErrorCode, isErrorCode } from "../component/errors.js";
import type { Host } from "../component/host.js";
import { STREAM_WORK } from "../component/pace.js";
import type { Outcome } from "./results.js";

/**
 * The memory that we keep, and that jco keeps, for one stream and its future. If jco is repaired,
 * ../component/jco/repairs.ts charges jco's part instead.
 */
const OWN_BYTES = 4 * 1024;
const JCO_BYTES = 28 * 1024;

/**
 * The life of one stream between the host and a guest, and the future that tells how the stream ended. The future
 * settles when the stream reaches its end, fails, or is dropped.
 */
export class Transfer<C extends { release?(): Eventual<void> }, E> {
  readonly outcome: Outcome<E>;
  /** The file or stream at our end. It is gone once the transfer is over. */
  channel: C | undefined;
  /** Gives the transfer's memory back to the budget. */
  readonly refund: () => void;
  readonly #host: Host;
  readonly #spell: (code: ErrorCode) => E;
  #resolve!: (result: Awaited<Outcome<E>>) => void;
  #reject!: (error: unknown) => void;
  #waiting: AbortController | undefined;
  /** The operation that is waiting for a store. The file stays open until it is over. */
  #busy: Promise<unknown> | undefined;

  /** If `open` throws an error code, the stream is empty and the future holds the error. */
  constructor(host: Host, spell: (code: ErrorCode) => E, open: () => C) {
    this.refund = host.budget.claim(OWN_BYTES + (host.repaired ? 0 : JCO_BYTES));
    host.pace.add(STREAM_WORK);
    this.#host = host;
    this.#spell = spell;
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    try {
      this.channel = open();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Applies `operation` to the channel. Returns nothing if the transfer is over, or if `operation` fails and ends it. */
  use<T>(operation: (channel: C) => Eventual<T>): Eventual<T | undefined> {
    try {
      const result = this.channel && operation(this.channel);
      if (!(result instanceof Promise)) return result;
      return (this.#busy = result.then(
        (value) => ((this.#busy = undefined), value),
        (error: unknown) => ((this.#busy = undefined), this.#failLate(error)),
      ));
    } catch (error) {
      this.fail(error);
      if (!isErrorCode(error)) throw error;
      return undefined;
    }
  }

  /** Resolves when `watch` is ready or the transfer is over. */
  async untilReady(watch: Watch): Promise<void> {
    if (!this.channel) return;
    this.#waiting ??= new AbortController();
    await this.#host.waiter.untilAny([watch], this.#waiting.signal).catch((error: unknown) => this.#failLate(error));
  }

  /** The future reports success, unless closing the file fails. */
  finish(): void {
    if (this.channel) this.#release(() => this.#resolve({ tag: "ok", val: undefined }));
  }

  /** An error code goes to the guest. Anything else, such as an exception from a `stdout` function, ends the guest. */
  fail(error: unknown): void {
    if (isErrorCode(error)) {
      const result = { tag: "err", val: this.#spell(error) } as const;
      this.#host.tracer?.remark(result, this.#host.tracer.reasonFor(error));
      this.#resolve(result);
    } else {
      this.#host.interrupt(error);
      this.outcome.catch(() => {});
      this.#reject(error);
    }
    if (this.channel) this.#release(() => {});
  }

  #failLate(error: unknown): undefined {
    this.fail(this.#host.guest.task.exited ? "bad-descriptor" : error);
  }

  /** If closing fails, the future gets that failure, unless it holds an earlier one. */
  #release(onClosed: () => void): void {
    const { channel } = this;
    this.channel = undefined;
    this.#waiting?.abort();
    void andThen(this.#busy, () => {
      try {
        const closing = andThen(channel!.release?.(), onClosed);
        if (closing) this.#host.stores.inBackground(closing.catch((error: unknown) => this.#failLate(error)));
      } catch (error) {
        this.fail(error);
      }
    });
  }
}
