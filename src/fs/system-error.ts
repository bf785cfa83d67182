import { type ErrnoName, errnoError } from "../base/errors.js";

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
