// Lets a synchronous function wait for a store, so that each call of node:fs is written once. When a store answers with
// a promise, the function unwinds. It is run again later, and the steps that it has finished give what they gave before.
//
// A function that may be run so keeps three rules. Outside a `Replay`, all three helpers only call what they are given.
//
//   step   Each call of the core goes in one, with the reading of what the call left in the core's buffers
//   once   So does anything else that must not be done twice, or that could give something else the second time
//   loop   A long loop forgets each round that it has finished, so that running again stays cheap

import { codedError } from "../base/arguments.js";
import { RestartableCall } from "../core/restartable.js";
import type { Task } from "../core/task.js";
import { Wait } from "../io/waiting.js";

type Outcome = { value: unknown } | { error: unknown };

/** Once a try has met a promise, every step throws this. So the cleaning up in `catch` and `finally` does nothing. */
const UNWINDING = new Error("a store is being waited for, and then the call will be made again");
// This file is loaded on first use, and the stack would keep that caller's filesystem alive.
UNWINDING.stack = undefined;

let current: Replay | undefined;

export function isReplaying(): boolean {
  return current !== undefined;
}

/** `work` makes one call of the core, and has no other effect. The busiest calls give `args`, to save making a closure. */
export function step<Args extends unknown[], T>(work: (...args: Args) => T, ...args: Args): T {
  return current ? current.step(work, args) : work(...args);
}

/** `work` cannot wait. Every later run gets the same value, even if that has been changed since. */
export function once<T>(work: () => T): T {
  return current ? current.once(work) : work();
}

/** Calls `round` until it returns false. Its state comes from `once`, and changes only after the round's last step. */
export function loop(round: () => boolean): void {
  if (current) current.loop(round);
  else while (round());
}

/** Says that the function has opened or closed `fd`. What is open when a call is given up is closed for it. */
export function noteDescriptor(task: Task, fd: number, isOpen: boolean): void {
  current?.noteDescriptor(task, fd, isOpen);
}

/** The error for a subclass's override that does something else when it is run again. */
export function notRepeatable(): Error {
  const message = "an override of a FileSystem's call must make the same calls when it is run again, after a wait";
  return codedError(new Error(message), "ERR_INVALID_STATE");
}

export class Replay {
  #outcomes: Outcome[] = [];
  #next = 0;
  /** That of the step which is waiting. */
  #call: RestartableCall | undefined;
  #wait: Wait | undefined;
  #isInStep = false;
  #descriptors: { task: Task; fd: number }[] = [];

  /** One try. If `work` returns a `Wait` of its own, the next try starts afresh. */
  attempt<T>(work: () => T | Wait): T | Wait {
    const outer = current;
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    current = this;
    this.#next = 0;
    this.#wait = undefined;
    try {
      const result = work();
      if (this.#call && !this.#wait) throw notRepeatable();
      return this.#wait ?? result;
    } catch (error) {
      if (this.#wait) return this.#wait;
      throw error;
    } finally {
      current = outer;
      if (!this.#wait) this.end();
    }
  }

  /** Must be called if the call is given up while it waits. */
  end(): void {
    this.#call?.end();
    this.#call = undefined;
    this.#outcomes = [];
    for (const { task, fd } of this.#descriptors) if (!task.exited) task.enter().close(fd);
    this.#descriptors = [];
  }

  step<Args extends unknown[], T>(work: (...args: Args) => T, args: Args): T {
    if (this.#isInStep) return work(...args);
    return this.once(() => {
      const call = this.#call ?? new RestartableCall();
      this.#call = undefined;
      const result = call.attempt(() => work(...args));
      if (!(result instanceof Wait)) return result;
      [this.#call, this.#wait] = [call, result];
      throw UNWINDING;
    });
  }

  once<T>(work: () => T): T {
    if (this.#isInStep) return work();
    if (!this.#wait && this.#next === this.#outcomes.length) this.#record(work);
    if (this.#wait) throw UNWINDING;
    const outcome = this.#outcomes[this.#next++];
    if ("error" in outcome) throw outcome.error;
    return outcome.value as T;
  }

  loop(round: () => boolean): void {
    const progress = this.once(() => ({ goesOn: true }));
    for (const start = this.#next; progress.goesOn;) {
      const goesOn = round();
      if (this.#wait && !this.#isInStep) throw UNWINDING;
      progress.goesOn = goesOn;
      for (; this.#next > start; this.#next--) this.#outcomes.pop();
    }
  }

  noteDescriptor(task: Task, fd: number, isOpen: boolean): void {
    // What a step opens is its result, and so the caller's.
    if (this.#isInStep) return;
    this.once(() => {
      if (isOpen) this.#descriptors.push({ task, fd });
      else this.#descriptors = this.#descriptors.filter((open) => open.task !== task || open.fd !== fd);
    });
  }

  #record(work: () => unknown): void {
    this.#isInStep = true;
    try {
      this.#outcomes.push({ value: work() });
    } catch (error) {
      if (!this.#wait) this.#outcomes.push({ error });
    } finally {
      this.#isInStep = false;
    }
  }
}
