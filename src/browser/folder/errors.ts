// Turns what handles throw into Linux's errors. Errors are told apart by name, since they may come from any realm.

import { errnoError, messageOf, withCause, type ErrnoName } from "../../base/errors.js";

const ERRNOS: Record<string, ErrnoName | undefined> = {
  NotFoundError: "ENOENT",
  TypeMismatchError: "ENOTDIR",
  NotAllowedError: "EACCES",
  SecurityError: "EACCES",
  // This also stands for a lock, which `whenFree` has dealt with in the calls that take one.
  NoModificationAllowedError: "EACCES",
  InvalidModificationError: "EPERM",
  NotSupportedError: "EPERM",
  QuotaExceededError: "EDQUOT",
};

/** Chromium lets a busy Worker run on for two seconds after `terminate()`, and frees its files only then. */
const LOCK_WAIT_MS = 3000;
const LONGEST_PAUSE_MS = 100;

export const isNamed = (error: unknown, ...names: string[]): boolean =>
  names.includes((error as Error | undefined)?.name as string);

/** Whether a handle's path leads to nothing, or to the other kind of thing. */
export const isAbsent = (error: unknown): boolean => isNamed(error, "NotFoundError", "TypeMismatchError");

export function failure(code: ErrnoName, reason: string, cause?: unknown): Error {
  const error = errnoError(code, undefined, undefined, undefined, reason);
  return cause === undefined ? error : withCause(error, cause);
}

export function toErrno(error: unknown): unknown {
  const { name, code } = (error ?? {}) as { name?: string; code?: unknown };
  return typeof code === "string" ? error : failure(ERRNOS[name!] ?? "EIO", messageOf(error), error);
}

const isLocked = (error: unknown): boolean =>
  isNamed(error, "NoModificationAllowedError") && !/read-only/.test(messageOf(error));

/** Repeats `attempt` for a while if another tab or Worker has the file locked, and then gives EBUSY. */
export async function whenFree<Result>(attempt: () => Promise<Result>): Promise<Result> {
  for (let waited = 0, pause = 1; ; waited += pause, pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    try {
      return await attempt();
    } catch (error) {
      if (!isLocked(error)) throw error;
      if (waited >= LOCK_WAIT_MS) throw failure("EBUSY", "another tab or Worker has the file locked", error);
    }
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
