// Runs `beforeRemove`, always outside the core. A removal that has passed its checks waits for the hook, as any call
// waits: it stops with nothing changed. So the hook is free to throw or to use the filesystem. When the call is made
// again, it goes through if it is about to remove the same files that the hook was shown.

import { ERESTARTSYS } from "../../assembly/abi/core.js";
import { EBUSY, EIO, EPERM } from "../../assembly/abi/errno.js";
import { S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } from "../../assembly/abi/linux.js";
import { type ErrnoName, describeThrown, errnoNumber } from "../base/errors.js";
import { printable } from "../base/names.js";
import { restartAfter, retryBlocking, takeWait, Wait } from "../io/waiting.js";
import type { CoreCalls, Pointer, Result } from "./calls.js";
import type { Core } from "./core.js";

export interface RemoveEvent {
  /** A rename raises "rename" for its source, and then "replace" for the name that it overwrites, if there is one. */
  operation: "unlink" | "rmdir" | "rename" | "replace";
  /** The name that is about to go, as an absolute path in the filesystem without symlinks, `.` or `..`. */
  path: string;
  type: "file" | "directory" | "symlink" | "special";
  /** With "rename": the new path. */
  destination?: string;
}

/** Returns an errno name to refuse the call. */
export type BeforeRemove = (event: RemoveEvent) => ErrnoName | void;

/** `ino` distinguishes a file from another that has since taken its name. */
interface Removal {
  event: RemoveEvent;
  ino: string;
}

interface Refusal {
  errno: number;
  reason: string;
}

/** A hook that keeps changing what the path names must not keep the call going for ever. */
const MOST_ROUNDS = 8;
const TYPES: Record<number, RemoveEvent["type"]> = { [S_IFREG]: "file", [S_IFDIR]: "directory", [S_IFLNK]: "symlink" };

export class Supervision {
  readonly #core: Core;
  #reason: string | undefined;
  #review: ((removals: Removal[]) => Result) | undefined;

  constructor(core: Core) {
    this.#core = core;
  }

  readonly imports = {
    mayRemove: (mount: Pointer, victim: Pointer, isDirectory: number): Result =>
      this.#ask([this.#describe(isDirectory ? "rmdir" : "unlink", mount, victim)]),
    mayRename: (
      mount: Pointer,
      source: Pointer,
      replaced: Pointer,
      newMount: Pointer,
      parent: Pointer,
      name: Pointer,
      length: number,
    ): Result => {
      const moved = this.#describe("rename", mount, source);
      moved.event.destination = `${this.#core.pathOf(newMount, parent).replace(/\/$/, "")}/${this.#core.text(name, length)}`;
      return this.#ask(replaced ? [moved, this.#describe("replace", newMount, replaced)] : [moved]);
    },
  };

  /**
   * Runs `call` under `hook`. `call` must make the whole call, from `enter` on, because it may be run more than once.
   */
  run(hook: BeforeRemove, call: () => Result): Result {
    let [shown, rounds] = ["", 0];
    let refusal: Refusal | undefined;
    function show(removals: Removal[]): void {
      shown = JSON.stringify(removals);
      for (const { event } of removals) refusal ??= consult(hook, event);
      if (++rounds === MOST_ROUNDS)
        refusal ??= { errno: EBUSY, reason: "the path kept changing while beforeRemove ran" };
    }
    const review = (removals: Removal[]): Result =>
      JSON.stringify(removals) === shown ? 0 : restartAfter(new Wait(Infinity, { block: () => show(removals) }));
    const result = retryBlocking(() => {
      const result = refusal ? -refusal.errno : this.#withReview(call, review);
      return result === -ERESTARTSYS ? takeWait() : result;
    });
    this.#reason = refusal?.reason;
    return result;
  }

  /** Why the hook refused the call that `run` has just made, if it did. */
  takeReason(): string | undefined {
    const reason = this.#reason;
    this.#reason = undefined;
    return reason;
  }

  /** Drops the reasons of earlier calls, so that none can be taken for the reason of the next. */
  forgetReasons(calls: CoreCalls = this.#core.calls): void {
    this.#reason = undefined;
    calls.forgetRefusal();
  }

  #withReview(call: () => Result, review: (removals: Removal[]) => Result): Result {
    const outer = this.#review;
    this.#review = review;
    try {
      return call();
    } finally {
      this.#review = outer;
    }
  }

  #ask(removals: Removal[]): Result {
    return this.#review ? this.#review(removals) : -EPERM;
  }

  #describe(operation: RemoveEvent["operation"], mount: Pointer, dentry: Pointer): Removal {
    const { calls } = this.#core;
    const type = TYPES[calls.dentryMode(dentry) & S_IFMT] ?? "special";
    return { event: { operation, path: this.#core.pathOf(mount, dentry), type }, ino: String(calls.dentryIno(dentry)) };
  }
}

/** Calls the hook, and returns its refusal if any. A hook that throws or gives an invalid answer refuses with EIO. */
function consult(hook: BeforeRemove, event: RemoveEvent): Refusal | undefined {
  const { path } = event;
  let answer: unknown;
  try {
    answer = hook(event);
  } catch (error) {
    return { errno: EIO, reason: `beforeRemove threw: ${describeThrown(error)}` };
  }
  if (isThenable(answer)) return { errno: EIO, reason: "beforeRemove returned a promise, but must answer at once" };
  if (typeof answer !== "string" || !answer) return undefined;
  const errno = errnoNumber(answer);
  if (errno) return { errno, reason: `beforeRemove refused ${printable(path)}` };
  return { errno: EIO, reason: `beforeRemove returned "${printable(answer)}", which is not an errno name` };
}

/** `instanceof Promise` would miss the promises of other realms and of libraries. */
function isThenable(value: unknown): boolean {
  return Object(value) === value && "then" in (value as object);
}
