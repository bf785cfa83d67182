// Runs `beforeRemove` and `beforeOpen`, always outside the core. A call that has passed its checks waits for the hook,
// as any call waits: it stops with nothing changed. So the hook is free to throw or to use the filesystem. When the call
// is made again, it goes through if it is about to act on the same files that the hook was shown.

import { ERESTARTSYS } from "../../assembly/abi/core.js";
import { EBUSY, EIO, EPERM } from "../../assembly/abi/errno.js";
import { O_ACCMODE, O_CREAT, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY } from "../../assembly/abi/linux.js";
import { S_IFDIR, S_IFLNK, S_IFMT, S_IFREG } from "../../assembly/abi/linux.js";
import { type ErrnoName, describeThrown, errnoNumber } from "../base/errors.js";
import { printable } from "../base/names.js";
import { isThenable } from "../base/promises.js";
import { restartAfter, retryBlocking, takeWait, Wait } from "../io/waiting.js";
import type { CoreCalls, Pointer, Result } from "./calls.js";
import type { Core } from "./core.js";
import { currentCall } from "./restartable.js";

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

export interface OpenEvent {
  /** A hard link raises "link" for its source, with `read` and `write`, since the new name could be opened for both. */
  operation: "open" | "link";
  /** The file, as an absolute path in the filesystem without symlinks, `.` or `..`. */
  path: string;
  type: "file" | "directory" | "symlink" | "special";
  /** False if the call is about to make the file. */
  exists: boolean;
  read: boolean;
  /** Also true whenever `truncate` is. */
  write: boolean;
  /** The call asks to make the file if it is missing. */
  create: boolean;
  truncate: boolean;
}

/** Returns an errno name to refuse the call. */
export type BeforeOpen = (event: OpenEvent) => ErrnoName | void;

export const HOOK_NAMES = ["beforeRemove", "beforeOpen"] as const;
export type HookName = (typeof HOOK_NAMES)[number];
export type HookEvent = RemoveEvent | OpenEvent;
/** The core raises only the events that belong to the hook of the call in progress. */
export type Hook = (event: never) => unknown;

/** `ino` distinguishes a file from another that has since taken its name. */
interface Question {
  event: HookEvent;
  ino?: string;
}

type Review = (questions: Question[]) => Result;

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
  #review: Review | undefined;

  constructor(core: Core) {
    this.#core = core;
  }

  readonly imports = {
    mayRemove: (mount: Pointer, victim: Pointer, isDirectory: number): Result =>
      this.#ask(this.#about(isDirectory ? "rmdir" : "unlink", mount, victim, {})),
    mayRename: (
      mount: Pointer,
      source: Pointer,
      replaced: Pointer,
      newMount: Pointer,
      parent: Pointer,
      name: Pointer,
      length: number,
    ): Result => {
      const moved = this.#about("rename", mount, source, { destination: this.#pathIn(newMount, parent, name, length) });
      return replaced ? this.#ask(moved, this.#about("replace", newMount, replaced, {})) : this.#ask(moved);
    },
    mayOpen: (mount: Pointer, dentry: Pointer, flags: number): Result =>
      this.#ask(this.#about("open", mount, dentry, accessOf(flags, true))),
    mayOpenNew: (mount: Pointer, parent: Pointer, name: Pointer, length: number, flags: number): Result => {
      const path = this.#pathIn(mount, parent, name, length);
      return this.#ask({ event: { operation: "open", path, type: "file", ...accessOf(flags, false) } });
    },
    mayLink: (mount: Pointer, source: Pointer): Result =>
      this.#ask(this.#about("link", mount, source, accessOf(O_RDWR, true))),
  };

  /**
   * Runs `call` under `hook`. `call` must make the whole call, from `enter` on, because it may be run more than once.
   * If it also waits for a store, the hook is not asked again in a later try.
   */
  run(name: HookName, hook: Hook, call: () => Result, restartable = currentCall()): Result {
    // One call can ask twice: opening /dev/stdout opens the device, and then the file that it stands for.
    const shown = restartable?.shown ?? [];
    let refusal: Refusal | undefined;
    function review(questions: Question[]): Result {
      const asked = JSON.stringify(questions);
      const consultAll = (): void => {
        for (const { event } of questions) refusal ??= consult(name, hook, event);
        if (shown.push(asked) === MOST_ROUNDS)
          refusal ??= { errno: EBUSY, reason: `the path kept changing while ${name} ran` };
      };
      const block = restartable ? () => restartable.aside(consultAll) : consultAll;
      return shown.includes(asked) ? 0 : restartAfter(new Wait(Infinity, { block }));
    }
    const result = retryBlocking(() => {
      const result = refusal ? -refusal.errno : this.#withReview(call, review);
      return result === -ERESTARTSYS && !restartable?.isStopped ? takeWait() : result;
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
    this.#reason = this.#core.stores.failure = undefined;
    calls.forgetRefusal();
  }

  #withReview(call: () => Result, review: Review): Result {
    const outer = this.#review;
    this.#review = review;
    try {
      return call();
    } finally {
      this.#review = outer;
    }
  }

  #ask(...questions: Question[]): Result {
    return this.#review ? this.#review(questions) : -EPERM;
  }

  #about<Operation extends string, More>(operation: Operation, mount: Pointer, dentry: Pointer, more: More) {
    const { calls } = this.#core;
    const type = TYPES[calls.dentryMode(dentry) & S_IFMT] ?? "special";
    const event = { operation, path: this.#core.pathOf(mount, dentry), type, ...more };
    return { event, ino: String(calls.dentryIno(dentry)) };
  }

  #pathIn(mount: Pointer, parent: Pointer, name: Pointer, length: number): string {
    return `${this.#core.pathOf(mount, parent).replace(/\/$/, "")}/${this.#core.text(name, length)}`;
  }
}

function accessOf(flags: number, exists: boolean): Omit<OpenEvent, "operation" | "path" | "type"> {
  const [access, create, truncate] = [flags & O_ACCMODE, (flags & O_CREAT) !== 0, (flags & O_TRUNC) !== 0];
  return { exists, read: access !== O_WRONLY, write: access !== O_RDONLY || truncate, create, truncate };
}

/** Calls the hook, and returns its refusal if any. A hook that throws or gives an invalid answer refuses with EIO. */
function consult(name: HookName, hook: Hook, event: HookEvent): Refusal | undefined {
  const { path } = event;
  let answer: unknown;
  try {
    answer = hook(event as never);
  } catch (error) {
    return { errno: EIO, reason: `${name} threw: ${describeThrown(error)}` };
  }
  if (isThenable(answer)) return { errno: EIO, reason: `${name} returned a promise, but must answer at once` };
  if (typeof answer !== "string" || !answer) return undefined;
  const errno = errnoNumber(answer);
  if (errno) return { errno, reason: `${name} refused ${printable(path)}` };
  return { errno: EIO, reason: `${name} returned "${printable(answer)}", which is not an errno name` };
}
