import { type ErrnoName, errnoError } from "../base/errors.js";
import { isCannotWait } from "../base/promises.js";
import type { Result } from "../core/calls.js";
import type { Task } from "../core/task.js";

/** Node's error for a refusal that comes from `rm` or `cp` itself and not from a system call. Its errno is positive. */
export function systemError(
  code: string,
  summary: string,
  syscall: string,
  errnoName: ErrnoName,
  message: string,
  path: string,
): Error {
  const errno = -errnoError(errnoName).errno;
  const error = new Error(`${summary}: ${syscall} returned ${errnoName} (${message}) ${path}`);
  const info = { code: errnoName, message, path, syscall, errno };
  return Object.assign(error, { name: "SystemError", code, info, errno, syscall, path });
}

/** For a caller that takes any error for a missing file. A store that could not be waited for has not said that. */
export function throwIfCannotWait(task: Task, result: Result, syscall: string, path: string): void {
  if (isCannotWait(task.core.stores.failure?.thrown)) task.check(result, syscall, path);
}
