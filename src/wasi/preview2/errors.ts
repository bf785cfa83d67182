// jco takes what an import throws for the error of its `result`, unless it is an `Error`, which traps the guest.

import * as errno from "../../../assembly/abi/errno.js";
import type { Result } from "../../core/calls.js";

const CODES = {
  [errno.EACCES]: "access",
  [errno.EAGAIN]: "would-block",
  [errno.EALREADY]: "already",
  [errno.EBADF]: "bad-descriptor",
  [errno.EBUSY]: "busy",
  [errno.EDEADLK]: "deadlock",
  [errno.EDQUOT]: "quota",
  [errno.EEXIST]: "exist",
  [errno.EFBIG]: "file-too-large",
  [errno.EILSEQ]: "illegal-byte-sequence",
  [errno.EINPROGRESS]: "in-progress",
  [errno.EINTR]: "interrupted",
  [errno.EINVAL]: "invalid",
  [errno.EIO]: "io",
  [errno.EISDIR]: "is-directory",
  [errno.ELOOP]: "loop",
  [errno.EMLINK]: "too-many-links",
  [errno.EMSGSIZE]: "message-size",
  [errno.ENAMETOOLONG]: "name-too-long",
  [errno.ENODEV]: "no-device",
  [errno.ENOENT]: "no-entry",
  [errno.ENOLCK]: "no-lock",
  [errno.ENOMEM]: "insufficient-memory",
  [errno.ENOSPC]: "insufficient-space",
  [errno.ENOTDIR]: "not-directory",
  [errno.ENOTEMPTY]: "not-empty",
  [errno.ENOTRECOVERABLE]: "not-recoverable",
  [errno.ENOTSUP]: "unsupported",
  [errno.ENOTTY]: "no-tty",
  [errno.ENXIO]: "no-such-device",
  [errno.EOVERFLOW]: "overflow",
  [errno.EPERM]: "not-permitted",
  [errno.EPIPE]: "pipe",
  [errno.EROFS]: "read-only",
  [errno.ESPIPE]: "invalid-seek",
  [errno.ETXTBSY]: "text-file-busy",
  [errno.EXDEV]: "cross-device",

  // These have no code of their own.
  [errno.ENOTCAPABLE]: "not-permitted",
  [errno.EMFILE]: "quota",
  [errno.ENFILE]: "quota",
  [errno.ENOSYS]: "unsupported",
} as const;

/** wasi:filesystem's `error-code`. */
export type ErrorCode = (typeof CODES)[keyof typeof CODES];

export function errorCode(number: number): ErrorCode {
  return CODES[number as keyof typeof CODES] ?? "io";
}

/** The errnos that give `thrown`, which are none unless it is an `ErrorCode`. */
export function errnosBehind(thrown: unknown): number[] {
  return Object.entries(CODES).flatMap(([number, code]) => (code === thrown ? Number(number) : []));
}

export function fail(code: ErrorCode): never {
  throw code;
}

/** Passes on a result of the core, or throws its error. */
export function check(result: Result): number {
  return result < 0 ? fail(errorCode(-result)) : result;
}

/** For a call that cannot be carried out and has no error to return. */
export function trap(message: string): never {
  throw new WebAssembly.RuntimeError(message);
}
