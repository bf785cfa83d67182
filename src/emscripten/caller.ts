// Makes calls of the core for a program, and turns a failure into the error that its glue expects.

import { AT_BORDER } from "../../assembly/abi/core.js";
import { ENOTSUP, EXDEV } from "../../assembly/abi/errno.js";
import { describeThrown, errnoName, errnoOf } from "../base/errors.js";
import { isCannotWait } from "../base/promises.js";
import type { CoreCalls, Result } from "../core/calls.js";
import type { HookName } from "../core/supervision.js";
import type { Task } from "../core/task.js";
import type { Guest } from "../wasi/guest/guest.js";
import type { GlueError, GlueFS } from "./glue.js";

/** Emscripten numbers its errors as WASI does, and so as the core does, except for this one. */
const GLUE_ENOTSUP = 138;

export const CANNOT_WAIT =
  "the store answers with promises, which an Emscripten program cannot wait for: " +
  "mount the store in a shared FileSystem, and run the program in another thread";

export class Caller {
  readonly task: Task;
  readonly #guest: Guest;
  readonly #errorPrototype: object;

  constructor(guest: Guest, FS: GlueFS) {
    this.task = guest.task;
    this.#guest = guest;
    this.#errorPrototype = FS.ErrnoError.prototype;
  }

  /** Makes one call, and returns its count or throws its error. */
  call(call: (calls: CoreCalls) => Result, hook?: HookName): number {
    return this.check(this.attempt(call, hook));
  }

  /** Makes one call, and returns its result. */
  attempt(call: (calls: CoreCalls) => Result, hook?: HookName): Result {
    try {
      return hook ? this.#guest.under(hook, () => call(this.task.enter())) : call(this.task.enter());
    } catch (thrown) {
      // As after the filesystem is disposed of. Any error but the glue's own would unwind the program and ruin it.
      throw this.error(errnoOf(thrown), describeThrown(thrown));
    }
  }

  check(result: Result): number {
    if (result >= 0) return result;
    if (isAtBorder(result)) {
      this.task.core.takeReported();
      throw this.error(EXDEV);
    }
    const { failure } = this.task.core.stores;
    const reason = this.#guest.explain(-result);
    throw this.error(-result, failure?.errno === -result && isCannotWait(failure.thrown) ? CANNOT_WAIT : reason);
  }

  /** Leaves out the glue's constructor, which in some builds takes a stack trace. That costs more than many calls do. */
  error(errno: number, reason?: string): GlueError {
    const error = Object.create(this.#errorPrototype);
    error.name = "ErrnoError";
    error.errno = errno === ENOTSUP ? GLUE_ENOTSUP : errno;
    error.code = errnoName(errno);
    error.reason = reason;
    error.message = reason ? `${error.code}: ${reason}` : error.code;
    return error;
  }
}

export const isAtBorder = (result: Result): boolean => result <= -AT_BORDER;
