import type { Eventual } from "../../../base/promises.js";
import type { CoreCalls } from "../../../core/calls.js";
import { type Stat, readStat } from "../../../core/records.js";
import type { Task } from "../../../core/task.js";
import { check, fail, isErrorCode, trap } from "../errors.js";
import type { Host } from "../host.js";
import type { Session } from "../store-calls.js";

/** One of the task's descriptors in the core. It is closed when the last resource that holds it is dropped. */
interface Shared {
  readonly host: Host;
  /** The version of WASI through which the guest reaches it. */
  readonly preview: 2 | 3;
  readonly fd: number;
  readonly session: Session;
  holds: number;
  type?: number;
}

/** One resource's hold on an open file. A stream has its own hold, so it can outlive its descriptor. */
export class OpenFile {
  readonly task: Task;
  readonly #shared: Shared;
  #released = false;

  private constructor(shared: Shared) {
    this.task = shared.host.guest.task;
    this.#shared = shared;
    shared.holds++;
  }

  /** The host keeps a hold of its own, so the guest may drop its preopens and ask for them again. */
  static ofPreopen(host: Host, preview: 2 | 3, fd: number): OpenFile {
    return new OpenFile({ host, preview, fd, session: { hasEnded: false }, holds: 1 });
  }

  /** Takes over `fd`, which has been opened through this directory. */
  adopt(fd: number): OpenFile {
    const { host, preview } = this.#shared;
    return new OpenFile({ host, preview, fd, session: host.stores.session, holds: 0 });
  }

  get closed(): boolean {
    return this.#released || this.task.exited || this.#shared.session.hasEnded;
  }

  /** Fails once the file is closed, because the core gives the number to the next file that is opened. */
  get fd(): number {
    return this.closed ? fail("bad-descriptor") : this.#shared.fd;
  }

  /** One of the S_IF values. No store is asked for it. */
  get type(): number {
    return this.closed ? fail("bad-descriptor") : (this.#shared.type ??= check(this.enter().fileType(this.fd)));
  }

  /** Runs `work`, which may ask a store, as `StoreCalls.make` does. */
  call<T>(work: () => T, isBackground?: boolean): Eventual<T> {
    const { host, preview } = this.#shared;
    return host.stores.make(work, preview === 3 || (host.suspendsInFileCalls && host.suspends), isBackground);
  }

  /** Begins a call of the core. */
  enter(): CoreCalls {
    return this.closed ? fail("bad-descriptor") : this.task.enter();
  }

  stat(): Stat {
    check(this.enter().fstat(this.fd));
    return readStat(this.task.core);
  }

  hold(): OpenFile {
    return this.closed ? fail("bad-descriptor") : new OpenFile(this.#shared);
  }

  /** Fails with an error code if this was the last hold and the store failed to close the file. It is closed anyway. */
  release(): Eventual<void> {
    if (this.closed) return;
    this.#released = true;
    if (--this.#shared.holds === 0) return this.call(() => void check(this.task.enter().close(this.#shared.fd)), true);
  }
}

/**
 * Releases a file for a resource that the guest drops. A drop has no error to return, so a failed close traps the guest.
 * Otherwise the guest would believe that its data is stored, and might delete the only other copy.
 */
export function releaseOrTrap(host: Host, holder: { release?(): Eventual<void> }): void {
  try {
    const closing = holder.release?.();
    if (closing) host.stores.inBackground(closing.catch(trapForClosing));
  } catch (error) {
    trapForClosing(error);
  }
}

function trapForClosing(error: unknown): never {
  if (!isErrorCode(error)) throw error;
  trap(`closing a file failed (${error}), so what was written to it may be lost`);
}
