// How the file calls of one component wait for stores that answer with promises, in either version of WASI.

import { andThen, cannotWait, type Eventual, isCannotWait } from "../../base/promises.js";
import { awaitStores } from "../../core/restartable.js";
import { isErrorCode } from "./errors.js";
import type { Host } from "./host.js";
import { SUSPENDING_CALL_WORK } from "./pace.js";

/** The files that a command has opened. If it has waited for a store, they are of no use once it has ended. */
export interface Session {
  hasEnded: boolean;
}

const CANNOT_WAIT =
  "a store answers with promises, which this component cannot wait for. Transpile it with " +
  "transpileOptions({ suspend: true }), load it with loadComponent(), and use startAsync() or plugin.call(). " +
  "Or give it to run()";

export class StoreCalls {
  session: Session = { hasEnded: false };
  readonly #host: Host;
  /** Resolves when all that is `inBackground` is over. */
  #background: Promise<void> | undefined;
  #failure: { error: unknown; isReported: boolean } | undefined;

  constructor(host: Host) {
    this.#host = host;
  }

  /** If this is false, `make` would only run its work. Another thread could mount a store at any moment. */
  get mayWait(): boolean {
    const { stores, sharing } = this.#host.guest.task.core;
    return stores.mayWait || (sharing ?? this.#background ?? this.#failure) !== undefined;
  }

  /**
   * Runs `work`, which must be safe to repeat, as for `awaitStores`. It comes after all that is in the background, unless
   * it `isBackground` itself. Unless the guest `canWait`, a store's promise ends it with an error that says what to use.
   */
  make<T>(work: () => T, canWait: boolean, isBackground = false): Eventual<T> {
    return this.mayWait ? this.#make(work, canWait, isBackground) : work();
  }

  /**
   * For what jco gives the guest no way to wait for: a drop, or bytes that it has already taken from a stream. The guest
   * believes that these are done, so its next file call waits for them. If `work` rejects, the guest is ended before it
   * can act on that belief.
   */
  inBackground(work: Promise<unknown>): void {
    const watched = work.catch((error: unknown) => {
      if (this.#host.guest.task.exited) return;
      this.#failure ??= { error, isReported: this.#host.interrupt(error) };
    });
    const all: Promise<void> = Promise.all([this.#background, watched]).then(() => {
      if (this.#background === all) this.#background = undefined;
    });
    this.#background = all;
  }

  /** Waits for what is in the background, and fails if any of it has. */
  settled(): Eventual<void> {
    return andThen(this.#background, () => this.throwIfFailed());
  }

  /** For a command that has ended. A store may write a file only when it is closed. */
  async finish(): Promise<void> {
    const { guest, waiter } = this.#host;
    await this.#background;
    if (guest.hasWriters) {
      this.session.hasEnded = true;
      this.session = { hasEnded: false };
      await guest.closeWriters(waiter);
    }
    this.throwIfFailed();
  }

  throwIfFailed(unlessReported = false): void {
    if (!this.#failure || (unlessReported && this.#failure.isReported)) return;
    this.#failure.isReported = true;
    throw this.#failure.error;
  }

  #make<T>(work: () => T, canWait: boolean, isBackground: boolean): Eventual<T> {
    const background = isBackground ? undefined : this.#background;
    if (!isBackground) this.throwIfFailed();
    if (canWait) return background ? background.then(() => (this.throwIfFailed(), this.#wait(work))) : this.#wait(work);
    if (background) throw cannotWait(CANNOT_WAIT);
    return this.#withoutWaiting(work);
  }

  #wait<T>(work: () => T): Eventual<T> {
    const { waiter, pace, tracer } = this.#host;
    const result = awaitStores(tracer ? () => tracer.keepingReason(work) : work, waiter);
    if (!(result instanceof Promise)) return result;
    // A store may answer in microtasks alone.
    pace.add(SUSPENDING_CALL_WORK);
    return pace.pause ? result.finally(() => pace.pause) : result;
  }

  /** Some calls have no error to return, so this looks at the store's failure even if `work` succeeds. */
  #withoutWaiting<T>(work: () => T): T {
    const { stores } = this.#host.guest.task.core;
    const refuseIfWaiting = (): void => {
      const cause = stores.failure?.thrown;
      if (isCannotWait(cause)) throw Object.assign(cannotWait(CANNOT_WAIT), { cause });
    };
    stores.failure = undefined;
    try {
      const result = work();
      refuseIfWaiting();
      return result;
    } catch (error) {
      if (isErrorCode(error)) refuseIfWaiting();
      throw error;
    }
  }
}
