import { S_IFMT } from "../../../../assembly/abi/linux.js";
import type { CoreCalls } from "../../../core/calls.js";
import { type Stat, readStat } from "../../../core/records.js";
import type { Task } from "../../../core/task.js";
import { check, fail } from "../errors.js";

/** One of the task's descriptors in the core. Several resources may hold it, and it closes when the last lets go. */
interface Shared {
  readonly fd: number;
  holds: number;
  type?: number;
}

/** One resource's hold on an open file. A stream takes its own, so it may outlive the descriptor that made it. */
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

  /** The core gives a closed file's number to the next, so it must not be used again. */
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

  release(): void {
    if (this.closed) return;
    if (this.#shared.holds === 1) this.enter().close(this.fd);
    this.#shared.holds--;
    this.#released = true;
  }
}
