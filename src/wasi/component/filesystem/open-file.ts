import { S_IFMT } from "../../../../assembly/abi/linux.js";
import type { CoreCalls } from "../../../core/calls.js";
import { type Stat, readStat } from "../../../core/records.js";
import type { Task } from "../../../core/task.js";
import { check, fail, isErrorCode, trap } from "../errors.js";

/** One of the task's descriptors in the core. It is closed when the last resource that holds it is dropped. */
interface Shared {
  readonly fd: number;
  holds: number;
  type?: number;
}

/** One resource's hold on an open file. A stream has its own hold, so it can outlive its descriptor. */
export class OpenFile {
  readonly task: Task;
  readonly #shared: Shared;
  #released = false;

  private constructor(task: Task, shared: Shared) {
    this.task = task;
    this.#shared = shared;
    shared.holds++;
  }

  static adopt(task: Task, fd: number): OpenFile {
    return new OpenFile(task, { fd, holds: 0 });
  }

  get closed(): boolean {
    return this.#released || this.task.exited;
  }

  /** Fails once the file is closed, because the core gives the number to the next file that is opened. */
  get fd(): number {
    return this.closed ? fail("bad-descriptor") : this.#shared.fd;
  }

  /** One of the S_IF values. */
  get type(): number {
    return this.closed ? fail("bad-descriptor") : (this.#shared.type ??= this.stat().mode & S_IFMT);
  }

  /** Begins a call. */
  enter(): CoreCalls {
    return this.closed ? fail("bad-descriptor") : this.task.enter();
  }

  stat(): Stat {
    check(this.enter().fstat(this.fd));
    return readStat(this.task.core);
  }

  hold(): OpenFile {
    return this.closed ? fail("bad-descriptor") : new OpenFile(this.task, this.#shared);
  }

  /** Throws an error code if this was the last hold and the store failed to close the file. The file is closed anyway. */
  release(): void {
    if (this.closed) return;
    const result = this.#shared.holds === 1 ? this.enter().close(this.fd) : 0;
    this.#shared.holds--;
    this.#released = true;
    check(result);
  }
}

/**
 * Releases a file for a resource that the guest drops. A drop has no error to return, so a failed close traps the guest.
 * Otherwise the guest would believe that its data is stored, and might delete the only other copy.
 */
export function releaseOrTrap(holder: { release?(): void }): void {
  try {
    holder.release?.();
  } catch (error) {
    if (!isErrorCode(error)) throw error;
    trap(`closing a file failed (${error}), so what was written to it may be lost`);
  }
}
